//! One request, and the session that answers it.

use hyper::body::Bytes;
use hyper::{Request, StatusCode};
use violet_core::{
    Client, Collection, Content, Error, Listing, Objection, Refusal, Reply, ResourceReply,
    ResourceRequest, Selection, Unfit,
};

use super::body::XmlBody;
use super::failure::Failure;
use super::path::Target;

pub(super) struct Exchange<'a> {
    pub(super) request: &'a Request<Bytes>,
    pub(super) user: &'a str,
    session: &'a mut Client,
}

impl<'a> Exchange<'a> {
    pub(super) fn new(request: &'a Request<Bytes>, user: &'a str, session: &'a mut Client) -> Self {
        Self {
            request,
            user,
            session,
        }
    }

    pub(super) fn xml_body(&self) -> Result<XmlBody<'a>, Failure> {
        XmlBody::decode(self.request.body())
    }

    pub(super) fn href(&self, target: &Target) -> String {
        target.href(self.user)
    }

    pub(super) fn call(&mut self, request: &violet_core::Request) -> Result<Reply, Failure> {
        let reply = self.session.call(request, &mut |_| ());
        Ok(reply.inspect_err(|error| self.log_taken_room(error))?)
    }

    /// Some apps never show this refusal, so the log may be the only trace of it. It leaves out the
    /// error's message, which quotes the events' titles.
    fn log_taken_room(&self, error: &Error) {
        let Some(Refusal::Taken(taken)) = error.refusal.as_deref() else {
            return;
        };
        for (room, _) in &taken.by {
            let start = taken.wanted.from;
            tracing::warn!(
                user = self.user,
                room,
                ?start,
                "refused a booking of a taken room"
            );
        }
    }

    /// Any reply but an objection.
    pub(super) fn ask(&mut self, request: ResourceRequest) -> Result<ResourceReply, Failure> {
        let written = match &request {
            ResourceRequest::Put { address, .. } | ResourceRequest::Move { to: address, .. } => {
                Some(address.clone())
            }
            _ => None,
        };
        match self.call(&violet_core::Request::Resources(request))? {
            Reply::Resources(ResourceReply::Objection(objection)) => {
                Err(self.explain(objection, written))
            }
            Reply::Resources(reply) => Ok(reply),
            _ => Err(unexpected()),
        }
    }

    /// `written` is the address of the calendar that an event was to go into.
    fn explain(&self, objection: Objection, written: Option<String>) -> Failure {
        match objection {
            Objection::NoCollection if written.is_some() => Failure::no_parent(),
            Objection::NoCollection | Objection::NoResource => Failure::not_found(),
            Objection::Exists => taken(),
            Objection::BadAddress(why) => {
                Failure::forbidden("C:calendar-collection-location-ok", why)
            }
            Objection::ConditionFails => Failure::condition_fails(),
            Objection::UidConflict(name) => {
                let href = self.href(&Target::Resource(written.unwrap_or_default(), name));
                let why = "a calendar has each UID once, and a resource keeps its UID";
                Failure::new(StatusCode::CONFLICT, why).naming(format!(
                    "<C:no-uid-conflict><D:href>{href}</D:href></C:no-uid-conflict>"
                ))
            }
            Objection::Unfit(unfit) => {
                let precondition = match unfit {
                    Unfit::Unsupported(_) => "C:supported-calendar-component",
                    Unfit::NotOne => "C:valid-calendar-object-resource",
                    _ => "C:valid-calendar-data",
                };
                Failure::forbidden(precondition, unfit.to_string())
            }
            Objection::UnknownToken => unknown_token(),
            Objection::TooLarge(limit) => Failure::too_much(limit),
            _ => Failure::new(StatusCode::FORBIDDEN, "the request cannot be met"),
        }
    }

    pub(super) fn describe(&mut self, address: &str) -> Result<Collection, Failure> {
        let address = address.into();
        match self.ask(ResourceRequest::Describe { address })? {
            ResourceReply::Collection(collection) => Ok(*collection),
            _ => Err(unexpected()),
        }
    }

    pub(super) fn select(
        &mut self,
        address: &str,
        selection: Selection,
        content: Content,
    ) -> Result<Listing, Failure> {
        let request = ResourceRequest::Select {
            address: address.into(),
            selection,
            content,
        };
        match self.ask(request)? {
            ResourceReply::Listing(listing) => Ok(*listing),
            _ => Err(unexpected()),
        }
    }

    /// A listing of one resource, which exists.
    pub(super) fn select_one(
        &mut self,
        address: &str,
        name: &str,
        content: Content,
    ) -> Result<Listing, Failure> {
        let listing = self.select(address, Selection::Named(vec![name.into()]), content)?;
        let exists = !listing.resources.is_empty();
        exists.then_some(listing).ok_or_else(Failure::not_found)
    }
}

pub(super) fn taken() -> Failure {
    let message = "there is something at this address already";
    Failure::new(StatusCode::METHOD_NOT_ALLOWED, message).naming("<D:resource-must-be-null/>")
}

pub(super) fn unknown_token() -> Failure {
    let message = "the token is too old, or of another calendar or a copy of it; sync without one";
    Failure::forbidden("D:valid-sync-token", message)
}

pub(super) fn unexpected() -> Failure {
    let message = "the agent gave an answer of another kind; `violet agent stop` replaces it";
    Failure::new(StatusCode::INTERNAL_SERVER_ERROR, message)
}
