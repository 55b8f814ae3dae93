"""A driver by itself, handed its messages and orders in a chosen order."""

from dataclasses import replace

from stochnmr.graph.graph_file import load_graph_file
from stochnmr.graph.stop import Stop
from stochnmr.graph.validation import make_plan
from stochnmr.runtime.drivers import DriverContext, make_driver
from stochnmr.runtime.orders import Orders


def test_a_stream_that_overtakes_the_order_to_go_waits_for_it(tmp_path):
    plan, orders = make_plan(load_graph_file("one-line")), Orders("run")
    node, role = plan.nodes["correlator"], plan.role("correlator")
    driver = make_driver(DriverContext(node, plan.run, role, tmp_path, Stop(), orders))
    assert driver.wants(0)
    list(driver.receive(0, plan.headers["sampler"]))
    assert driver.is_started
    assert not driver.wants(0)
    driver.obey(replace(orders, go=True))
    assert driver.wants(0)
