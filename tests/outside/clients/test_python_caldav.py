"""The main calls of the library python-caldav, checked against what the terminal shows."""

import unittest
from collections.abc import Iterable
from datetime import UTC, datetime

from caldav import Calendar, CalendarObjectResource, DAVClient
from caldav.elements import dav, ical
from caldav.lib import error

from servers import Account, Home, Site


def march(day: int, hour: int = 0) -> datetime:
    return datetime(2026, 3, day, hour, tzinfo=UTC)


def titles(events: Iterable[CalendarObjectResource]) -> list[str]:
    return sorted(str(event.component["SUMMARY"]) for event in events)


class PythonCaldav(unittest.TestCase):
    admin: Home
    taylor: Home
    account: Account

    @classmethod
    def setUpClass(cls) -> None:
        site = cls.enterClassContext(Site())
        cls.admin, cls.taylor = site.team("taylor")
        cls.account = site.gateway(cls.admin, cls.taylor)

    def connect(self, password: str) -> DAVClient:
        url, user = self.account.url, self.account.user
        client = DAVClient(url=url, username=user, password=password, enable_rfc6764=False)
        return self.enterContext(client)

    def setUp(self) -> None:
        self.principal = self.connect(self.account.password).principal()

    def calendar(self, name: str) -> Calendar:
        """A calendar with a review on the 2nd, and a seminar on the 3rd, 10th and 17th."""
        calendar = self.principal.make_calendar(name=name, cal_id=name)
        calendar.add_event(uid="review", summary="Review", dtstart=march(2, 9), dtend=march(2, 10))
        calendar.add_event(
            uid="seminar@example.org",
            summary="Seminar",
            location="Room 100",
            dtstart=march(3, 14),
            dtend=march(3, 16),
            rrule={"FREQ": "WEEKLY", "COUNT": 3},
        )
        return calendar

    def test_a_wrong_password_is_an_authorization_error(self) -> None:
        with self.assertRaises(error.AuthorizationError):
            self.connect("wrong").principal()

    def test_a_calendar_is_made_named_coloured_found_and_deleted(self) -> None:
        def names() -> list[str]:
            return [row["name"] for row in self.taylor.ask("calendar", "list")]

        calendar = self.calendar("Made.CSL")
        self.assertIn("Made.CSL", names())
        calendar.set_properties([dav.DisplayName("Made here"), ical.CalendarColor("#8800FFFF")])
        found = self.principal.calendar(name="Made here")
        self.assertEqual(found.url, calendar.url)
        self.assertEqual(found.get_property(ical.CalendarColor()), "#8800FFFF")
        self.assertEqual(found.get_supported_components(), ["VEVENT"])
        found.delete()
        self.assertNotIn("Made.CSL", names())
        self.assertNotIn(calendar.url, [other.url for other in self.principal.get_calendars()])

    def test_an_event_is_saved_loaded_changed_and_deleted(self) -> None:
        calendar = self.calendar("Events.CSL")
        review = calendar.get_event_by_uid("review")
        with review.edit_icalendar_component() as component:
            component["SUMMARY"] = "Design review"
        review.save()
        calendar.get_event_by_uid("seminar@example.org").delete()
        self.assertEqual(self.taylor.march("Events.CSL"), [("2026-03-02T09:00:00Z", "Design review")])

        self.taylor.ask("edit", "Events.CSL", "review", "--title", "From the terminal")
        with self.assertRaises(error.ETagMismatchError):
            review.save()
        self.assertEqual(titles([review.load()]), ["From the terminal"])
        self.assertEqual(titles(calendar.multiget([review.url])), ["From the terminal"])
        with self.assertRaises(error.NotFoundError):
            calendar.get_event_by_uid("seminar@example.org")

    def test_the_server_searches_by_time_and_text_expands_and_tells_busy_time(self) -> None:
        calendar = self.calendar("Search.CSL")

        def search(**terms: object) -> list[CalendarObjectResource]:
            return calendar.search(event=True, post_filter=False, **terms)

        self.assertEqual(titles(calendar.get_events()), ["Review", "Seminar"])
        self.assertEqual(titles(search(start=march(9), end=march(11))), ["Seminar"])
        self.assertEqual(titles(search(start=march(4), end=march(9))), [])
        self.assertEqual(titles(search(start=march(3))), ["Seminar"])
        self.assertEqual(titles(search(end=march(3))), ["Review"])
        self.assertEqual(titles(search(location="Room 1")), ["Seminar"])
        expanded = search(start=march(9), end=march(31), server_expand=True, split_expanded=True)
        self.assertEqual([one.component.start for one in expanded], [march(10, 14), march(17, 14)])
        busy = calendar.freebusy_request(march(9), march(11))
        self.assertRegex(busy.data, r"FREEBUSY.*:20260310T140000Z/(20260310T160000Z|PT2H)")

    def test_a_sync_brings_only_what_changed(self) -> None:
        calendar = self.calendar("Sync.CSL")
        copy = calendar.get_objects_by_sync_token(load_objects=True, disable_fallback=True)
        self.assertEqual(titles(copy), ["Review", "Seminar"])
        self.taylor.ask("add", "Sync.CSL", "Lunch", "--start", "2026-03-04T12:00")
        self.taylor.ask("delete", "Sync.CSL", "review")
        changed, deleted = copy.sync()
        self.assertEqual((titles(changed), len(deleted)), (["Lunch"], 1))
        self.assertEqual(titles(copy), ["Lunch", "Seminar"])
        self.assertEqual(copy.sync(), ([], []))

    def test_a_calendar_that_is_shared_for_reading_is_listed_and_not_written(self) -> None:
        self.admin.ask("calendar", "create", "News.CSL")
        self.admin.ask("add", "News.CSL", "Opening", "--start", "2026-03-04T12:00")
        self.admin.ask("calendar", "share", "News.CSL", "taylor", "read")
        (news,) = (one for one in self.principal.get_calendars() if "News.CSL" in str(one.url))
        self.assertEqual(titles(news.get_events()), ["Opening"])
        with self.assertRaises(error.AuthorizationError):
            news.add_event(summary="Mine", dtstart=march(5, 9), dtend=march(5, 10))
        self.assertEqual(len(self.admin.march("News.CSL")), 1)
