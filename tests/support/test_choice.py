from math import inf

from tatami_cli.support.choice import Quote, cheapest


def quotes(tried, **answers):
    """Give one quote for each name, from its work and its answer."""
    return [Quote(work, lambda *_, n=name, a=answer: tried.append(n) or a) for name, (work, answer) in answers.items()]


def test_the_cheapest_good_answer_ends_the_search():
    offered = quotes(tried := [], dear=(9, 0.1), failing=(1, None), rough=(2, 5), good=(3, 0.5))
    assert cheapest(offered, None, 10, miss=float) == 0.5 and tried == ["failing", "rough", "good"]


def test_without_a_good_answer_the_least_miss_is_taken_and_the_limit_of_work_holds():
    offered = quotes(tried := [], rough=(1, 5), better=(2, 3), worse=(3, 7), dear=(11, 0))
    assert cheapest(offered, None, 10, miss=float) == 3 and "dear" not in tried
    assert cheapest(quotes(tried, impossible=(inf, 1)), None, inf) is None
