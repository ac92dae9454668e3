"""vdirsyncer keeps a folder of .ics files and a user's calendars alike, in both directions."""

import json
import unittest
from pathlib import Path

from servers import PROGRAMS, Site, run


def event(uid: str, title: str, day: int, *more: str) -> bytes:
    lines = [
        *("BEGIN:VCALENDAR", "VERSION:2.0", "PRODID:-//Violet//tests//EN", "BEGIN:VEVENT"),
        *(f"UID:{uid}", "DTSTAMP:20260101T000000Z", f"SUMMARY:{title}"),
        *(f"DTSTART:202603{day:02}T090000Z", "DURATION:PT1H", *more),
        *("END:VEVENT", "END:VCALENDAR", ""),
    ]
    return "\r\n".join(lines).encode()


class Vdirsyncer(unittest.TestCase):
    def setUp(self) -> None:
        site = self.enterContext(Site())
        admin, self.taylor = site.team("taylor")
        admin.ask("calendar", "create", "Private.CSL")
        self.taylor.ask("calendar", "create", "Work.CSL")
        account = site.gateway(admin, self.taylor)
        self.folder, self.config = site.folder / "calendars", site.folder / "config"
        self.folder.mkdir()
        sections = {
            "general": {"status_path": str(site.folder / "status")},
            "pair both": {
                "a": "disk",
                "b": "violet",
                "collections": ["from a", "from b"],
                "metadata": ["displayname", "color"],
                "conflict_resolution": "b wins",
            },
            "storage disk": {"type": "filesystem", "path": str(self.folder), "fileext": ".ics"},
            "storage violet": {
                "type": "caldav",
                "url": account.url,
                "username": account.user,
                "password": account.password,
            },
        }
        with self.config.open("w") as config:
            for name, values in sections.items():
                print(f"[{name}]", file=config)
                for key, value in values.items():
                    print(f"{key} = {json.dumps(value)}", file=config)

    def vdirsyncer(self, command: str) -> None:
        run(PROGRAMS / "vdirsyncer", "--config", self.config, command, answers="y\n" * 9)

    def file_of(self, uid: str) -> Path:
        (file,) = (f for f in self.folder.glob("*/*.ics") if f"UID:{uid}\n" in f.read_text())
        return file

    def test_events_are_added_changed_and_deleted_on_either_side(self) -> None:
        taylor, work = self.taylor, self.folder / "Work.CSL"
        for uid, day in [("review", "02"), ("lunch", "03"), ("talk", "04")]:
            taylor.ask("add", "Work.CSL", uid, "--uid", uid, "--start", f"2026-03-{day}T09:00")
        self.vdirsyncer("discover")
        self.assertEqual([folder.name for folder in self.folder.iterdir()], ["Work.CSL"])
        weekly = event("a/b@example.org", "Café\\, weekly", 5, "RRULE:FREQ=WEEKLY;COUNT=2", "X-A:b")
        (work / "weekly.ics").write_bytes(weekly)
        self.vdirsyncer("sync")
        self.assertEqual(len(list(work.glob("*.ics"))), 4)
        series = [(f"2026-03-{day}T09:00:00Z", "Café, weekly") for day in ["05", "12"]]
        self.assertEqual(taylor.march("Work.CSL")[3:], series)

        self.file_of("review").write_bytes(event("review", "Review on disk", 2))
        self.file_of("lunch").unlink()
        self.file_of("talk").write_bytes(event("talk", "Talk on disk", 4))
        taylor.ask("edit", "Work.CSL", "talk", "--title", "Talk in Violet")
        self.vdirsyncer("sync")
        titles = [title for _, title in taylor.march("Work.CSL")]
        self.assertEqual(titles, ["Review on disk", "Talk in Violet", *["Café, weekly"] * 2])
        self.assertIn("SUMMARY:Talk in Violet", self.file_of("talk").read_text())

        taylor.ask("delete", "Work.CSL", "review")
        (work / "weekly.ics").unlink()
        self.vdirsyncer("sync")
        self.assertEqual(list(work.glob("*.ics")), [self.file_of("talk")])
        self.assertEqual(taylor.march("Work.CSL"), [("2026-03-04T09:00:00Z", "Talk in Violet")])

    def test_a_new_folder_becomes_a_calendar_that_a_second_machine_gets_as_it_was(self) -> None:
        trips, text = self.folder / "Trips.CSL", event("paris", "Paris", 9, "X-A;B=\"c:d\":e")
        trips.mkdir()
        (trips / "paris.ics").write_bytes(text)
        for command in ["discover", "sync", "metasync"]:
            self.vdirsyncer(command)
        (trips / "displayname").write_text("Trips & <visits>")
        (trips / "color").write_text("#8800FF")
        self.vdirsyncer("metasync")
        self.assertEqual(self.taylor.march("Trips.CSL"), [("2026-03-09T09:00:00Z", "Paris")])

        for name in ["calendars", "status"]:
            (self.config.parent / name).rename(self.config.parent / f"first {name}")
        self.folder.mkdir()
        for command in ["discover", "sync", "metasync"]:
            self.vdirsyncer(command)
        self.assertEqual(self.file_of("paris").read_text(), text.decode().replace("\r", ""))
        self.assertEqual((trips / "displayname").read_text(), "Trips & <visits>")
        self.assertEqual((trips / "color").read_text(), "#8800FF")
