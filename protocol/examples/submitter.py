"""Print three sheets, and wait until they have landed.

python submitter.py 127.0.0.1:7410
"""

import asyncio
import sys

from sheetpath_protocol.client import Client
from sheetpath_protocol.messages import End, Sheet


async def main(address: str = "127.0.0.1:7410") -> None:
    host, _, port = address.rpartition(":")
    async with Client(host, int(port), on_event=print) as client:
        sheets = [Sheet("memo", seq, (("front", "mono"),)) for seq in (1, 2, 3)]
        await client.submit([*sheets, End("memo")])
        print(await client.wait("memo"))


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:2]))
