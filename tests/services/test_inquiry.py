from dfps_services.inquiry import TRIES, inquire
from dfps_services.market.exchange import Exchange, MarketConfig
from dfps_services.market.messages import Browse, Overview
from support.services import SimulatedService


def ask(build, **conditions):
    service, told = SimulatedService("market", build, **conditions), []
    server = service.network.servers["market"]
    service.client(lambda machine: inquire(machine, server, Browse(), Overview, 2, told.append))
    service.run(600)
    return told, service.sent


def test_one_answer_is_told_however_many_come():
    answers = 0
    for seed in range(5):
        told, sent = ask(
            lambda m, network: Exchange(m, network, MarketConfig()), seed=seed, rough=True
        )
        assert [type(answer) for answer in told] == [Overview]
        answers += sum(isinstance(message, Overview) for message in sent)
    assert answers > 5


def test_a_silent_service_is_asked_a_few_times_and_given_up():
    assert ask(lambda *_: None) == ([None], [Browse()] * TRIES)
