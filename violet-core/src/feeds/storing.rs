//! The transactions that store what a fetch brought, and how it went.

use super::download::FeedError;
use crate::level3::calendars::{Calendars, Edition, Feed, GoodCopy, Name, Validators};
use crate::level3::changes::mirroring::{self, Difference};
use crate::level3::error::Fault;
use crate::level3::events::Reading;
use crate::level3::time::Zone;

pub(super) async fn begin_mirror(
    all: &mut Calendars,
    feed: &Feed,
    reading: &Reading,
    validators: &Validators,
    zone: &Zone,
) -> Result<(Feed, Difference), Fault> {
    all.zone = zone.clone();
    let calendar = mirroring::start(all, &feed.calendar, &feed.id).await?;
    let (good, difference) = mirror(all, &calendar, reading, validators).await?;
    let feed = Feed {
        calendar,
        tried: Some(good.checked),
        good: Some(good),
        ..feed.clone()
    };
    all.put_feed(feed.clone()).await?;
    Ok((feed, difference))
}

pub(super) async fn mirror_unless_overtaken(
    all: &mut Calendars,
    feed: &Feed,
    reading: &Reading,
    validators: &Validators,
    before: Edition,
) -> Result<Option<(GoodCopy, Difference)>, Fault> {
    mirroring::require_own(all, feed).await?;
    if all.edition(&feed.calendar).await? != before {
        return Ok(None);
    }
    (mirror(all, &feed.calendar, reading, validators).await).map(Some)
}

async fn mirror(
    all: &mut Calendars,
    name: &Name,
    reading: &Reading,
    validators: &Validators,
) -> Result<(GoodCopy, Difference), Fault> {
    let difference = mirroring::mirror(all, name, reading).await?;
    let good = GoodCopy {
        checked: all.now(),
        validators: validators.clone(),
        edition: all.edition(name).await?,
        skipped: reading.skipped,
    };
    Ok((good, difference))
}

/// How one refresh went.
pub(super) struct Attempt<'a> {
    pub(super) feed: &'a Feed,
    /// The feed's new pace, if it has one.
    pub(super) every_seconds: Option<u64>,
    pub(super) outcome: Result<GoodCopy, FeedError>,
}

impl Attempt<'_> {
    pub(super) async fn note(&self, all: &mut Calendars) -> Result<Feed, Fault> {
        let name = &self.feed.calendar;
        let current = all.take_feed(name).await?;
        let mut feed = current.filter(|it| it.id == self.feed.id).ok_or_else(|| {
            Fault::refused(format!("the subscription of {name} was changed meanwhile"))
        })?;
        feed.every_seconds = self.every_seconds.unwrap_or(feed.every_seconds);
        feed.tried = Some(all.now());
        feed.retry_after_seconds = self
            .outcome
            .as_ref()
            .err()
            .and_then(|it| it.retry_after_seconds);
        match &self.outcome {
            Ok(good) => (feed.good, feed.error) = (Some(good.clone()), None),
            Err(failure) => feed.error = Some(failure.error.message.clone()),
        }
        all.put_feed(feed.clone()).await?;
        Ok(feed)
    }
}
