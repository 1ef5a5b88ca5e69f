import asyncio

from nodekit.tasks import Tasks


async def test_closing_outlasts_a_cancellation_of_its_caller():
    tasks, cleaning, may_end, order = Tasks(), asyncio.Event(), asyncio.Event(), []

    async def child():
        try:
            await asyncio.Future()
        finally:
            cleaning.set()
            await may_end.wait()
            order.append("child")

    tasks.spawn(child(), "child")
    closing = asyncio.create_task(tasks.close())
    closing.add_done_callback(lambda _: order.append("caller"))
    await cleaning.wait()
    closing.cancel()
    asyncio.get_running_loop().call_later(0.01, may_end.set)
    await asyncio.wait([closing])
    assert (order, closing.cancelled()) == (["child", "caller"], True)


async def test_closing_just_after_the_last_task_has_ended():
    async def child():
        pass

    tasks = Tasks()
    task = tasks.spawn(child(), "child")
    await asyncio.sleep(0)
    assert (task.done(), len(tasks)) == (True, 1)
    await tasks.close()
    assert not len(tasks)
