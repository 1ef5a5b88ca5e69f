"""Measures a supernode's searches, both against its bare index and with ten times as many members.

The members run in this process, which shares the machine with the supernode. Every query asks for 50 results.
"""

import asyncio
import contextlib
import gc
import statistics
import time
from collections.abc import AsyncIterator, Callable, Iterator
from itertools import chain, cycle, islice
from random import Random
from typing import NamedTuple

import tantivy

from bench.paths import Library, Row
from bench.support.harness import MIB, Options, report, scratch_in, timed, usage
from bench.support.members import Hub, Member, attached
from nodekit.catalogue.index import SearchIndex
from nodekit.catalogue.reader import Indexed
from nodekit.daemon.process import run_until_signalled
from protocol import messages as m
from protocol.names import Terms, name_terms

QUERIES, IN_FLIGHT = 3000, 16


class Network(NamedTuple):
    hub: Hub
    members: list[Member]
    turns: Iterator[Member]
    publishing: float  # seconds that the members took to publish their shares

    async def _search(self, payload: bytes) -> None:
        await next(self.turns).exchange(m.Query.type_code, payload, m.QueryHit)

    async def rate(self, queries: list[m.Query]) -> float:
        """Send the queries as fast as they are answered, IN_FLIGHT at a time, and return queries
        per second.
        """
        left, began = iter([query.pack() for query in queries]), time.perf_counter()

        async def lane() -> None:
            for payload in left:
                await self._search(payload)

        await asyncio.gather(*(lane() for _ in range(IN_FLIGHT)))
        return len(queries) / (time.perf_counter() - began)

    async def p99(self, queries: list[m.Query], rate: float, during: asyncio.Future | None = None) -> float:
        """Return the 99th percentile of latency in ms, measured from the time at which each query was due.

        Queries are sent at random times, `rate` per second on average, without waiting for earlier answers.
        If `during` is given, the queries repeat until that future is done.
        """
        rng, due, waits = Random(1), time.perf_counter(), []

        async def one(payload: bytes, due: float) -> None:
            await self._search(payload)
            waits.append(time.perf_counter() - due)

        async with asyncio.TaskGroup() as group:
            for query in cycle(queries) if during else queries:
                due += rng.expovariate(rate)
                await asyncio.sleep(due - time.perf_counter())
                if during and during.done():
                    break
                group.create_task(one(query.pack(), due))
        return 1000 * sorted(waits)[int(0.99 * len(waits))]


@contextlib.asynccontextmanager
async def network(options: Options, shares: list[list[Row]]) -> AsyncIterator[Network]:
    with scratch_in(options.disk) as home, scratch_in(options.tmpfs) as keys, Hub(home / "hub") as hub:
        async with attached([hub] * len(shares), keys) as members:
            began, left = time.perf_counter(), zip(members, shares, strict=True)

            async def lane() -> None:
                for member, share in left:
                    await member.publish(share)

            await asyncio.gather(*(lane() for _ in range(IN_FLIGHT)))
            gc.freeze()  # otherwise this process's garbage collections would count as supernode latency
            yield Network(hub, members, cycle(members), time.perf_counter() - began)


def _workload(options: Options) -> tuple[Library, list[list[Row]], list[m.Query]]:
    library = Library()
    shares = [library.share(2000) for _ in range(int(500 * options.scale))]
    return library, shares, [m.Query(text=library.query(), limit=50) for _ in range(QUERIES)]


def _bare_index(shares: list[list[Row]]) -> SearchIndex:
    index, numbers = SearchIndex(), iter(range(1 << 62))
    for owner, share in enumerate(shares):
        index.add(str(owner), [Indexed(next(numbers), *row) for row in share])
    index.commit()
    index.close()  # closing waits for the index's background merges
    return index


class PlainIndex:
    """A baseline that uses tantivy in the simplest way.

    It has one field of words, matches a query's last word as a prefix, and stores the paths.
    """

    def __init__(self, shares: list[list[Row]]) -> None:
        builder = tantivy.SchemaBuilder()
        builder.add_text_field("words", tokenizer_name="whitespace", index_option="freq")
        builder.add_bytes_field("path", stored=True)
        self._schema = builder.build()
        index = tantivy.Index(self._schema)
        with index.writer() as writer:
            for path, *_ in chain.from_iterable(shares):
                writer.add_document(tantivy.Document(words=" ".join(name_terms(path)), path=path.encode()))
        index.reload()
        self._searcher = index.searcher()

    def search(self, query: m.Query) -> list[bytes]:
        terms = Terms.parse(query.text)
        parts = [tantivy.Query.term_query(self._schema, "words", term, "freq") for term in terms.whole]
        parts.append(
            tantivy.Query.fuzzy_term_query(self._schema, "words", terms.prefix, distance=0, prefix=True)
        )
        match = tantivy.Query.boolean_query([(tantivy.Occur.Must, part) for part in parts])
        hits = self._searcher.search(match, query.limit, count=False).hits
        return [self._searcher.doc(address).get_first("path") for _, address in hits]


async def _rate_of(search: Callable[[m.Query], object], queries: list[m.Query]) -> float:
    return len(queries) / await asyncio.to_thread(timed, lambda: [bool(search(query)) for query in queries])


async def _search(options: Options) -> None:
    library, shares, queries = _workload(options)
    bare, additions = _bare_index(shares), library.share(int(100_000 * options.scale))
    alone = {
        "plain tantivy": PlainIndex(shares).search,
        "our index, rows": lambda query: bare.search(query, ()),
    }
    rates, waits, seconds = (
        {name: [] for name in ("p2pnode", *alone)},
        {"while adding": [], "otherwise": []},
        [],
    )
    async with network(options, shares) as net:
        for _ in range(options.runs):
            rates["p2pnode"].append(await net.rate(queries))
            for name, search in alone.items():
                rates[name].append(await _rate_of(search, queries))
        report(f"Search of {sum(map(len, shares)):,} paths from {len(shares)} members", "queries/s", rates)
        half = statistics.median(rates["p2pnode"]) / 2
        for member in net.members[: options.runs]:
            began, adding = time.perf_counter(), asyncio.ensure_future(member.publish(additions))
            waits["while adding"].append(await net.p99(queries, half, adding))
            seconds.append(time.perf_counter() - began)
            await member.ask(m.ShareUpdate(reset=True))
            waits["otherwise"].append(await net.p99(queries, half))
        report(f"p99 at {half:.0f} queries/s, and a member adding {len(additions):,} names", "ms", waits)
        print(
            f"  adding them took {statistics.median(seconds):.1f} s, and the first paths {net.publishing:.1f} s"
        )


async def _come_back(net: Network) -> float:
    began = time.perf_counter()
    await asyncio.to_thread(net.hub.crash_and_start)
    for member in net.members:
        await member.attached.wait()
    return time.perf_counter() - began


async def _members(options: Options) -> None:
    _, shares, queries = _workload(options)
    tenths = [share[start : start + 200] for share in shares for start in range(0, 2000, 200)]
    async with network(options, shares) as few, network(options, tenths) as many:
        half = await few.rate(queries) / 2
        nets = {f"{len(net.members):,} members": net for net in (many, few)}
        waits = {name: [] for name in nets}
        for name, net in islice(cycle(nets.items()), 2 * options.runs):
            waits[name].append(await net.p99(queries, half))
        report(f"Search p99 at {half:.0f} queries/s over {sum(map(len, shares)):,} paths", "ms", waits)
        for name, net in nets.items():
            before, seconds = usage(net.hub.process.pid), await _come_back(net)
            peak = max(before.peak, usage(net.hub.process.pid).peak)
            print(
                f"  {name}: {peak // MIB} MiB at most; all back and searchable {seconds:.1f} s after kill -9"
            )


def search(options: Options) -> None:
    run_until_signalled(lambda: _search(options))


def members(options: Options) -> None:
    run_until_signalled(lambda: _members(options))
