import itertools

from EPStudyLib.threads import in_threads


def test_results_come_in_order_and_only_a_few_items_are_taken_ahead():
    items = itertools.count()
    results = in_threads(lambda item: 2 * item, items)
    assert list(itertools.islice(results, 20)) == list(range(0, 40, 2))
    results.close()
    assert next(items) <= 20 + 2 * 4
