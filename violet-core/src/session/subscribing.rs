//! Requests about subscriptions, which run in transactions of their own.

use super::Session;
use super::protocol::{FeedRequest, Notice, Reply};
use crate::level3::calendars::Name;
use crate::level3::error::Error;

impl Session {
    pub(super) async fn tend_feeds(&mut self, request: &FeedRequest) -> Result<Reply, Error> {
        let (feeds, outbox) = (&self.backend.feeds, &self.outbox);
        let warn = &|warning| outbox.notice(Notice::Warning(warning));
        Ok(match request {
            FeedRequest::Subscribe {
                calendar,
                url,
                every_seconds,
            } => {
                let (name, zone) = (Name::parse(calendar)?, &self.person.zone);
                let first = feeds.subscribe(&name, url, *every_seconds, zone, warn);
                Reply::Refreshed(vec![first.await?])
            }
            FeedRequest::Unsubscribe { calendar } => {
                let name = feeds.unsubscribe(&Name::parse(calendar)?).await?;
                Reply::Unsubscribed(name.to_string())
            }
            FeedRequest::Refresh { calendar } => {
                let names = match calendar {
                    Some(one) => vec![one.clone()],
                    None => Vec::from_iter(feeds.list().await?.into_iter().map(|it| it.calendar)),
                };
                let mut reports = Vec::new();
                for name in names {
                    reports.push(feeds.refresh(&Name::parse(&name)?, warn).await?);
                }
                Reply::Refreshed(reports)
            }
            FeedRequest::List => Reply::Subscriptions(feeds.list().await?),
        })
    }
}
