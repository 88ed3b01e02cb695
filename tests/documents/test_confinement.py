"""What the kernel denies a real child process. Each deed is also tried in one that is not confined, and succeeds."""

import ctypes
import io
import os
import re
import shutil
import socket
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from pikepdf import Encryption, Name

from daemon.documents.pdf import confinement, system_calls
from daemon.documents.pdf.questions import CountPages
from daemon.documents.refusal import PrintError
from daemon.documents.spool import child_process
from daemon.documents.spool.child_process import ChildLostError, ChildProcess
from daemon.settings.sections import Documents
from tests.documents.pdfs import document, label, numbered

ROOT = Path(__file__).parents[2]
LIBC = ctypes.CDLL(None)
LINUX = sys.platform == "linux"
needs_landlock = pytest.mark.skipif(not LINUX or LIBC.syscall(444, None, 0, 1) < 1, reason="the kernel has no Landlock")
needs_seccomp = pytest.mark.skipif(
    not LINUX or os.uname().machine not in ("x86_64", "aarch64") or LIBC.prctl(21) < 0, reason="no seccomp filter here"
)

OWN = b"checkout/state/spool/own.pdf"
OTHER = b"checkout/state/spool/other.pdf"

READING = {
    "a token beside the packages": "open('checkout/token').read()",
    "a token beside the settings": "open('checkout/config/token').read()",
    "the journal": "open('checkout/state/journal').read()",
    "another document": "open('checkout/state/spool/other.pdf', 'rb').read()",
    "the names in the spool": "os.listdir('checkout/state/spool')",
    "the daemon's environment": "open(f'/proc/{daemon}/environ', 'rb').read()",
    "a file that the daemon has open": "open(f'/proc/{daemon}/fd/{journal}').read()",
}
WRITING = {
    "write the journal": "open('checkout/state/journal', 'a')",
    "write its document": "open('checkout/state/spool/own.pdf', 'a')",
    "write a package": "open('checkout/library/__init__.py', 'a')",
    "make a file": "open('new', 'x')",
    "make a folder": "os.mkdir('folder')",
    "rename": "os.rename('renamed', 'renamed.new')",
    "delete": "os.unlink('deleted')",
}
CALLING = {
    "truncate": "os.truncate('truncated', 0)",
    "truncate by opening": "os.open('truncated', os.O_RDONLY | os.O_TRUNC)",
    "change a mode": "os.chmod('checkout/state/journal', 0o666)",
    "change a date": "os.utime('checkout/state/journal')",
    "lock a file": "fcntl.lockf(open('checkout/state/spool/own.pdf'), fcntl.LOCK_SH)",
    "connect": "socket.socket().connect(('127.0.0.1', tcp))",
    "listen": "socket.create_server(('127.0.0.1', 0))",
    "send a datagram": "socket.socket(type=socket.SOCK_DGRAM).sendto(b'x', ('127.0.0.1', udp))",
    "connect to a socket file": "socket.socket(socket.AF_UNIX).connect('socket')",
    "signal": "os.kill(daemon, 0)",
    "signal by a descriptor": "fcntl.fcntl(0, fcntl.F_SETOWN, daemon)",
    "look at the daemon's limits": "resource.prlimit(daemon, resource.RLIMIT_CORE)",
    "read a process's memory": "checked(libc.process_vm_readv(os.getpid(), None, 0, None, 0, 0))",
    "trace": "libc.ptrace(2, os.getpid(), 0, 0); checked(0 if ctypes.get_errno() == 3 else -1)",  # 3: not yet traced
    "fork": "os.fork() or os._exit(0)",
    "start a program": "subprocess.run(['/bin/true'])",
}
NEEDED = {
    "its document": "open('checkout/state/spool/own.pdf', 'rb').read()",
    "a package": "import library",
    "the planner": "import planner.manager",
    "a thread": "import threading; threading.Thread().start()",
}
DEEDS = READING | WRITING | CALLING | NEEDED

TRY_DEEDS = """
import ctypes, fcntl, msgspec, os, resource, socket, subprocess
from daemon.documents.pdf import answers
libc = ctypes.CDLL(None, use_errno=True)
def checked(result):
    if result < 0:
        raise OSError(ctypes.get_errno(), "")
def outcome(deed):
    try:
        exec(deed, globals() | facts)
    except OSError as error:
        return error.errno
    return 0
answers.answer = lambda question: msgspec.msgpack.encode({name: outcome(deed) for name, deed in deeds.items()})
"""
UNCONFINED = "from daemon.documents.pdf import confinement\nconfinement.confine = lambda document: []\n"
NO_FONTS = "from daemon.documents.pdf import confinement\nconfinement.FONT_FOLDERS = ()\n"
DRAW = """
from daemon.documents.pdf import answers
def draw(question):
    from daemon.documents.pdf.rendering import as_png
    return as_png(open(question.path, "rb").read(), 200)
answers.answer = draw
"""


def without(*numbers):
    """Code that makes the kernel answer these calls as one does that lacks them."""
    return f"""
import ctypes, struct
steps = [(0x20, 0, 0, 0)]
for number in {numbers}:
    steps += [(0x15, 0, 1, number), (6, 0, 0, 0x50000 | 38)]
steps.append((6, 0, 0, 0x7FFF0000))
code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
ctypes.CDLL(None).prctl(38, 1, 0, 0, 0)
ctypes.CDLL(None).prctl(22, 2, struct.pack("HP", len(steps), ctypes.addressof(code)))
"""


NO_LANDLOCK = without(444, 445, 446)
NO_SECCOMP = without(317 if os.uname().machine == "x86_64" else 277)


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Starts a child that first runs some code, with a folder like a checkout on its path."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "checkout"))
    monkeypatch.setattr(child_process, "_logged_gaps", set())
    for name in (
        "token",
        "config/token",
        "config/__init__.py",
        "library/__init__.py",
        "state/journal",
        "state/spool/x",
    ):
        (path := tmp_path / "checkout" / name).parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    Path(os.fsdecode(OWN)).write_bytes(numbered(1))
    Path(os.fsdecode(OTHER)).write_bytes(numbered(2))

    def start_child(code=""):
        Path("checkout/sitecustomize.py").write_text(code)
        return closing(ChildProcess(Documents()))

    return start_child


def denied(start, code="", path=OWN):
    for name in ("renamed", "deleted", "truncated"):
        Path(name).write_text("text")
    with (
        socket.create_server(("127.0.0.1", 0)) as tcp,
        socket.socket(type=socket.SOCK_DGRAM) as udp,
        socket.socket(socket.AF_UNIX) as local,
        Path("checkout/state/journal").open() as journal,
    ):
        udp.bind(("127.0.0.1", 0))
        local.bind("socket")
        local.listen()
        facts = {"daemon": os.getpid(), "journal": journal.fileno()}
        facts |= {"tcp": tcp.getsockname()[1], "udp": udp.getsockname()[1]}
        with start(f"{code}\nfacts = {facts}\ndeeds = {DEEDS}\n{TRY_DEEDS}") as child:
            return {name for name, error in child.ask(CountPages(path, 9), dict[str, int]).items() if error}


@pytest.mark.skipif(not LINUX, reason="the deeds are those of Linux")
def test_a_child_that_is_not_confined_can_do_it_all(start):
    assert denied(start, UNCONFINED) == set()


@needs_landlock
@needs_seccomp
def test_a_child_can_do_only_what_it_needs(start, caplog):
    assert denied(start) == {*READING, *WRITING, *CALLING}
    assert not caplog.messages


@needs_seccomp
def test_seccomp_alone_denies_all_but_reading(start):
    assert denied(start, NO_LANDLOCK) == {*WRITING, *CALLING}


@needs_landlock
@needs_seccomp
def test_landlock_alone_guards_the_files(start):
    assert {*READING, *WRITING, "start a program"} <= denied(start, NO_SECCOMP) <= DEEDS.keys() - NEEDED


@needs_landlock
def test_a_folder_in_place_of_a_document_opens_nothing(start):
    assert denied(start, path=b"checkout/state") >= set(READING)


@needs_landlock
@needs_seccomp
@pytest.mark.parametrize(
    ("code", "missing"), [(NO_LANDLOCK, "Landlock"), (NO_SECCOMP, "seccomp")], ids=["files", "calls"]
)
def test_a_missing_means_is_logged_once_and_documents_are_still_read(start, caplog, code, missing):
    with start(code) as child:
        assert [child.ask(CountPages(path, 9), int) for path in (OWN, OTHER)] == [1, 2]
    [line] = caplog.messages
    assert line.startswith(f"the PDF readers are not fully confined: {missing} is missing")


@pytest.mark.parametrize("revision", [3, 4, 6])
def test_a_child_reads_an_encrypted_document_that_needs_no_password(start, revision):
    encryption = Encryption(owner="owner", R=revision, aes=revision > 3, metadata=revision > 3)
    document(label("A")).save(os.fsdecode(OWN), encryption=encryption)
    with start() as child:
        assert child.ask(CountPages(OWN, 9), int) == 1


def test_each_document_gets_its_own_process_until_the_child_is_interrupted(start):
    with start() as child:
        first = child._process
        assert [child.ask(CountPages(OWN, 9), int) for _ in range(2)] == [1, 1]
        assert child._process is first
        assert child.ask(CountPages(OTHER, 9), int) == 2
        assert first.poll() is not None
        child.interrupt()
        with pytest.raises(ChildLostError):
            child.ask(CountPages(OWN, 9), int)


@pytest.mark.skipif(not LINUX, reason="needs /proc")
def test_a_child_inherits_no_secret_and_no_descriptor(start, monkeypatch):
    monkeypatch.setenv("SHEETPATH_TOKEN", "0123456789abcdef")
    with Path("checkout/token").open() as token:
        os.set_inheritable(token.fileno(), True)
        with start() as child:
            with pytest.raises(PrintError, match="No such file"):
                child.ask(CountPages(b"absent.pdf", 9), int)
            process = Path(f"/proc/{child._process.pid}")
            assert "0123456789abcdef" not in (process / "environ").read_text()
            assert {path.name for path in (process / "fd").iterdir()} == {"0", "1", "2"}


@needs_landlock
def test_a_child_draws_with_the_fonts_of_the_system(start):
    def picture(code):
        with start(code + DRAW) as child:
            child.ask_into(CountPages(OWN, 9), answer := io.BytesIO(), 1 << 20)
        return answer.getvalue()

    pdf = document(label("Sphinx"))
    pdf.pages[0].Resources.Font.F.BaseFont = Name("/DejaVuSerifBook")
    pdf.save(os.fsdecode(OWN))
    if not any(Path("/usr/share/fonts").rglob("DejaVuSerif.ttf")):
        pytest.skip("the font DejaVu Serif is not installed")
    assert picture("") == picture(UNCONFINED) != picture(NO_FONTS)


def test_links_among_the_fonts_are_followed(tmp_path, monkeypatch):
    for folder in ("fonts/deep", "more"):
        (tmp_path / folder).mkdir(parents=True)
    for link, target in (
        ("fonts/deep/a", "more"),
        ("more/b.ttf", "b.ttf"),
        ("more/back", "fonts"),
        ("more/c", "more/c"),
    ):
        (tmp_path / link).symlink_to(tmp_path / target)
    monkeypatch.setattr(confinement, "FONT_FOLDERS", [tmp_path / "fonts"])
    assert confinement._fonts() == {tmp_path / name for name in ("fonts", "more", "b.ttf", "more/c")}


@pytest.mark.skipif(not LINUX, reason="the folders are those of Linux")
def test_the_font_folders_are_those_that_pdfium_names():
    import pypdfium2_raw

    library = Path(pypdfium2_raw.__file__).with_name("libpdfium.so").read_bytes()
    assert {name.decode() for name in re.findall(rb"/usr/[\w/]*fonts[\w/]*", library)} == set(confinement.FONT_FOLDERS)


@pytest.mark.parametrize(("column", "machine"), [(0, "x86_64"), (1, "aarch64")])
def test_libseccomp_agrees_with_the_numbers_of_the_calls(column, machine):
    try:
        library = ctypes.CDLL("libseccomp.so.2")
    except OSError:
        pytest.skip("libseccomp is not installed")
    architecture = system_calls._ARCHITECTURES[machine]
    code = library.seccomp_arch_resolve_name(machine.encode())
    assert (column, code & 0xFFFFFFFF) == (architecture.column, architecture.audit_code)
    ours = {name: both[column] for name, both in (system_calls.ALLOWED | system_calls.ALLOWED_IN_PART).items()}
    ours |= {"seccomp": architecture.seccomp}
    theirs = {name: library.seccomp_syscall_resolve_name_arch(code, name.encode()) for name in ours}
    assert ours == {name: number if number >= 0 else None for name, number in theirs.items()}


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd-analyze is not installed")
def test_the_unit_allows_the_calls_that_a_child_makes():
    listing = subprocess.run(["systemd-analyze", "syscall-filter"], capture_output=True, text=True, check=True).stdout
    groups = {
        name: re.findall(r"(?m)^ +([@\w-]+)$", body) for name, body in re.findall(r"(?m)^(@.*)((?:\n .*)+)", listing)
    }

    def expand(names):
        return {call for name in names for call in (expand(groups[name]) if name in groups else [name])}

    allowed = set()
    for line in re.findall(r"(?m)^SystemCallFilter=(.*)", (ROOT / "systemd/sheetpath.service").read_text()):
        calls = expand(line.removeprefix("~").split())
        allowed = allowed - calls if line.startswith("~") else allowed | calls
    confining = {"landlock_create_ruleset", "landlock_add_rule", "landlock_restrict_self", "seccomp", "prctl"}
    assert confining | {*system_calls.ALLOWED, *system_calls.ALLOWED_IN_PART} <= allowed & expand(["@known"])
