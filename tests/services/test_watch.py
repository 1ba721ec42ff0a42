import asyncio

from eot_services.watch import Watcher
from support.jobs import TINY, Case
from support.servers import MANY_SHARDS, work_off


def test_many_waiters_share_one_subscription_and_do_not_poll(store):
    job, _ = store.jobs.submit("ann", TINY.problem)

    def reads():
        return store.redis.info("commandstats")["cmdstat_hmget"]["calls"]

    async def scenario():
        async with Watcher(store) as watcher:
            assert (await watcher.wait("ann", job.id, 0.2)).status == "queued"
            before = reads()
            waiters = asyncio.gather(*(watcher.wait("ann", job.id, 60) for _ in range(200)))
            await asyncio.sleep(0.7)
            assert reads() - before <= 400  # Each reads once, twice if it was there first.
            assert store.redis.pubsub_numsub("eot:changes")[0][1] == 1
            await asyncio.to_thread(work_off, store)
            return await waiters

    assert {each.status for each in asyncio.run(scenario())} == {"succeeded"}


def test_follow_sits_out_a_restart_of_the_server(open_store, valkey):
    store, case = open_store(**MANY_SHARDS), Case(replicates=500)
    job, _ = store.jobs.submit("ann", case.problem)

    def crash_and_work():
        valkey.kill()
        valkey.start()
        work_off(store)

    async def scenario():
        async with Watcher(store) as watcher:
            updates = watcher.follow("ann", job.id)
            first = await anext(updates)
            work = asyncio.create_task(asyncio.to_thread(crash_and_work))
            later = [update async for update in updates]
            await work
            return first, later[-1]

    first, last = asyncio.run(scenario())
    assert (first.status, last.result) == ("queued", case.result)
