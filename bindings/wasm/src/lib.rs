//! The main module. An instance serves one collection, or several as one, and speaks JSON.

mod exports;
#[cfg(feature = "build")]
mod index;
mod language;
mod model;
#[cfg(feature = "build")]
mod query;
mod question;
mod session;

use std::cell::RefCell;

use self::session::Session;

fn answer(request: &[u8], attachments: Vec<Vec<u8>>) -> String {
    thread_local!(static SESSION: RefCell<Session> = RefCell::default());
    SESSION.with_borrow_mut(|session| session.reply(request, attachments))
}
