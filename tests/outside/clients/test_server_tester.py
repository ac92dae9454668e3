"""caldav-server-tester finds in the gateway every feature for events that it finds in Radicale."""

import json
import logging
import re
import sys
import unittest
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from servers import Account, Site, run

Features = dict[str, dict[str, Any]]

# The tester tries each of these with tasks or journals, which Violet does not have.
NOT_FOR_EVENTS = re.compile(
    r"\b(todo|journal)\b|^search\.time-range\.open\b|\.with-supported-component-types$"
)


def survey(account: Account) -> Features:
    """The tester's findings. It has a process to itself, since it patches its library."""
    return json.loads(run(sys.executable, __file__, account.url, account.user, account.password))


def supported(features: Features) -> set[str]:
    return {name for name, found in features.items() if found.get("support") == "full"}


class ServerTester(unittest.TestCase):
    maxDiff = None

    def test_the_gateway_has_what_radicale_has_for_events_and_claims_no_more(self) -> None:
        with Site() as site, ThreadPoolExecutor() as pool:
            alone = site.home("alone")
            admin, taylor = site.team("taylor")
            accounts = [site.radicale(), site.gateway(alone, alone), site.gateway(admin, taylor)]
            radicale, *ours = pool.map(survey, accounts)

        wanted = {name for name in supported(radicale) if not NOT_FOR_EVENTS.search(name)}
        self.assertGreater(len(wanted), 60, "the tester did not get far in Radicale")
        for where, found in zip(["local calendars", "a cluster"], ours):
            with self.subTest(where):
                lacking = {name: found.get(name) for name in sorted(wanted - supported(found))}
                self.assertEqual(lacking, {})
                for name in ["save-load.todo", "save-load.journal", "scheduling"]:
                    self.assertIn(found[name]["support"], ["unsupported", "ungraceful"], name)


def print_findings(url: str, user: str, password: str) -> None:
    """Runs all checks as the tester's command does.

    That command's JSON leaves out the features that are as usual, and so shows one that was never
    tried as supported. This is the same list, with nothing left out.
    """
    from caldav import DAVClient
    from caldav_server_tester.checker import ServerQuirkChecker
    from caldav_server_tester.checks import TEST_CALENDAR_CAL_ID

    logging.disable(logging.ERROR)
    with DAVClient(url=url, username=user, password=password, enable_rfc6764=False) as client:
        # The tester stops if it is refused a calendar for tasks alone, but takes one that it finds.
        client.principal().make_calendar(cal_id=f"{TEST_CALENDAR_CAL_ID}_tasks")
        checker = ServerQuirkChecker(client)
        checker.check_all()
        checker.cleanup(force=True)
    print(json.dumps(checker.features_checked.dotted_feature_set_list(compact=False)))


if __name__ == "__main__":
    print_findings(*sys.argv[1:])
