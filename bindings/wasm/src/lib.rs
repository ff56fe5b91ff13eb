//! The main module. An instance serves one collection, or several as one, and speaks JSON.

#[cfg(feature = "build")]
mod edit;
mod exports;
mod language;
mod model;
#[cfg(feature = "build")]
mod platform;
#[cfg(feature = "build")]
mod query;
mod question;
mod session;

use std::cell::RefCell;

use self::session::Session;

fn answer(request: &[u8], attachments: Vec<Vec<u8>>) -> Vec<u8> {
    thread_local!(static SESSION: RefCell<Session> = RefCell::default());
    SESSION.with_borrow_mut(|session| {
        // The one reply that is no JSON: the pile that is edited, from the offset in the attachment on.
        #[cfg(feature = "build")]
        if request == b"\"bytes\"" {
            return session
                .bytes_from(bytemuck::pod_read_unaligned::<u32>(&attachments[0]) as usize);
        }
        session.reply(request, attachments).into()
    })
}
