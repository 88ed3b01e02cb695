"""A controller for any machine, with print() in the place of the motors.

    sheetpath compile cut-sheet -o machine.json
    python controller.py machine.json 127.0.0.1:7411 memory.txt

SIGUSR1 jams a sheet or clears the jam. SIGUSR2 opens or closes the door.
"""

import asyncio
import signal
import sys

from sheetpath_protocol.kit import Controller, Sheet, Step, run


class Press(Controller):
    def on_step(self, sheet: Sheet, step: Step) -> None:
        print(f"{sheet.job} sheet {sheet.seq}: {step.name} for {(step.end - step.start) / 1000:g} ms", flush=True)
        self.seen(sheet.plan, step.number, at=step.start)  # A real machine leaves this to a sensor,

    def on_due(self, sheet: Sheet) -> None:
        self.landed(sheet.plan, at=sheet.end)  # and this too.

    def toggle_jam(self) -> None:
        if jammed := self.off:
            self.switch_on(jammed[0].name)
            return
        now = self.clock()
        for sheet in self.sheets.values():
            for step in sheet.steps:
                if step.start <= now < step.end:
                    self.jammed(sheet.plan, step.action.module)
                    return

    def toggle_door(self) -> None:
        if self.halted:
            self.resume()
        else:
            self.halt("door open")


async def main(machine: str, address: str, memory: str) -> None:
    press = Press(machine, memory, delay=20_000)
    asyncio.get_running_loop().add_signal_handler(signal.SIGUSR1, press.toggle_jam)
    asyncio.get_running_loop().add_signal_handler(signal.SIGUSR2, press.toggle_door)
    host, _, port = address.rpartition(":")
    await run(press, host, int(port))


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    asyncio.run(main(*sys.argv[1:]))
