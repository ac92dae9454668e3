//! The limits on iCalendar files.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::mpsc;
use std::thread;

use tests::Home;

use super::{Cap, GIB, MIB, START, event, every_second, file, filled, is_taken, lines, trial};
use crate::data::Calendar;
use crate::machine::{Memory, mebibytes};
use crate::options::Options;
use crate::parts::local::import_into;
use crate::table::Table;
use crate::timing::time;

pub fn of_events(_: &Options, table: &mut Table) {
    let (_cap, home) = (Cap::at(GIB), Home::new());
    let import = |text: String| is_taken(home.feed(&["import", "Personal", "-"], text));
    let with = |lines: String| import(file(&event(&[START, &lines].concat())));
    let described = event(&[START, "DESCRIPTION:*\n"].concat());
    trial(table, "bytes in an event", 16 * MIB, |bytes| {
        import(file(&filled(&described, "x", bytes)))
    });
    trial(table, "nesting in an event", 16, |depth| {
        with("BEGIN:X-A\n".repeat(depth - 1) + &"END:X-A\n".repeat(depth - 1))
    });
    trial(table, "rules in an event", 64, |count| {
        with(lines(count, |it| {
            format!("RRULE:FREQ=DAILY;INTERVAL={}", it + 1)
        }))
    });
    trial(table, "zones in an event", 64, |count| {
        let zones = lines(count, |it| {
            let offsets = format!("TZOFFSETFROM:+0000\nTZOFFSETTO:+{:02}{:02}", it / 8, it % 8);
            let standard =
                format!("BEGIN:STANDARD\nDTSTART:19700101T000000\n{offsets}\nEND:STANDARD");
            format!("BEGIN:VTIMEZONE\nTZID:Z{it}\n{standard}\nEND:VTIMEZONE")
        });
        let dates = lines(count, |it| format!("RDATE;TZID=Z{it}:20260303T090000"));
        import(file(&(zones + &event(&[START, &dates].concat()))))
    });
    let zoned = |observances: String| {
        let zone = format!("BEGIN:VTIMEZONE\nTZID:Z\n{observances}END:VTIMEZONE\n");
        let text = file(&(zone + &event("DTSTART;TZID=Z:20260302T090000\n")));
        let run = home.feed(&["import", "Personal", "-"], text);
        run.stderr.is_empty() && is_taken(run)
    };
    let observance = |lines: String| {
        format!("BEGIN:STANDARD\nTZOFFSETFROM:+0100\nTZOFFSETTO:+0200\n{lines}END:STANDARD\n")
    };
    trial(table, "bytes in a zone", 256 << 10, |bytes| {
        let frame = observance("DTSTART:19700101T000000\nCOMMENT:*\n".into());
        zoned(filled(
            &frame,
            "x",
            bytes - "BEGIN:VTIMEZONE\nTZID:Z\nEND:VTIMEZONE\n".len(),
        ))
    });
    trial(table, "changes listed in a zone", 4000, |count| {
        let dates = lines(count - 1, |it| format!("RDATE:{}0101T000000", 1001 + it));
        zoned(observance(dates + "DTSTART:10000101T000000\n"))
    });
    trial(table, "yearly rules in a zone", 16, |count| {
        let yearly = |it| {
            let rule = format!(
                "FREQ=YEARLY;BYMONTH={};BYDAY={}SU",
                1 + it % 12,
                1 + it / 12
            );
            observance(format!("DTSTART:19700101T000000\nRRULE:{rule}\n"))
        };
        zoned((0..count).map(yearly).collect())
    });
    trial(table, "occurrences in an answer", 1_000_000, |count| {
        let march = ["list", "--from", "2026-03-01", "--to", "2026-04-01"];
        import(every_second(count)) && is_taken(home.run(&march))
    });
}

pub fn of_the_largest_file(_: &Options, table: &mut Table) {
    let (_cap, home) = (Cap::at(6 * GIB), Home::new());
    let calendar = Calendar::just_under(GIB);
    let taken = time(&mut import_into(&home, &calendar));
    let peak = Memory::Peak.of(home.agent_pid().expect("a running agent"));
    table.figure(
        format!("import {}", mebibytes(calendar.bytes())),
        format!("{taken:.0?}, and {} in the agent", mebibytes(peak)),
    );
}

/// A loopback URL, and a function that gives the answer to the next request for it.
fn web_site() -> (String, impl Fn(String)) {
    let socket = TcpListener::bind("127.0.0.1:0").expect("a free port");
    let url = format!("http://{}/", socket.local_addr().expect("its address"));
    let (publish, published) = mpsc::channel::<String>();
    thread::spawn(move || {
        for (text, mut stream) in published.iter().zip(socket.incoming().flatten()) {
            let head = BufReader::new(&stream).lines().map_while(Result::ok);
            head.take_while(|line| !line.is_empty()).for_each(drop);
            let _ = write!(stream, "HTTP/1.1 200 OK\r\n\r\n{text}");
        }
    });
    (url, move |text| drop(publish.send(text)))
}

pub fn of_a_feed(_: &Options, table: &mut Table) {
    let (_cap, home, (url, publish)) = (Cap::at(GIB), Home::new(), web_site());
    let calendar = Calendar::padded(10_000, 200_000);
    let frame = fs::read_to_string(&calendar.path).expect("a file") + "*";
    trial(table, "bytes in a feed", 64 * MIB, |bytes| {
        publish(filled(&frame, "\n", bytes));
        is_taken(home.run(&["subscribe", &format!("Feed{bytes}"), &url]))
    });
}
