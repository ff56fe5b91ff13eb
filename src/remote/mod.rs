//! Ships piles, and searches them where they lie. `docs/remote.md` is the guide.
//!
//! A *place* is spelt as on the command line:
//!
//! | Place | Is | Read | Written |
//! |---|---|---|---|
//! | `docs.pile` | a pile | yes | yes |
//! | `site/index/` | a folder of packs, which any static host can serve | yes | yes |
//! | `s3://bucket/prefix/` | the same in an object store | yes | yes |
//! | `https://host/index/` | the same on a web server | yes | |
//! | `https://host/docs.pile`, `s3://bucket/docs.pile` | a pile that was copied there | yes | |
//!
//! ```
//! use pilesearch::prelude::*;
//! use pilesearch::remote::{self, Options};
//!
//! # let folder = tempfile::tempdir().unwrap();
//! # let (pile, site) = (folder.path().join("animals.pile"), folder.path().join("site/"));
//! # let mut builder = CollectionBuilder::new(Schema::new().text("text"))?;
//! # builder.insert(Document::new("tiger").field("text", "a large striped cat"))?;
//! # let mut writer = Pile::open(&pile)?;
//! # let handle = builder.build(&mut writer)?;
//! # writer.set("main", handle)?;
//! remote::push(&pile, &site, &["main"], &Options::new())?;
//!
//! let animals = remote::open(&site, &Options::new())?.collection("main")?;
//! assert_eq!(animals.search(&Search::new().text("cat"))?[0].id, "tiger");
//! # Ok::<(), pilesearch::Error>(())
//! ```

mod any_pile;
mod cache;
mod commit;
mod fetcher;
mod hosts;
mod links;
mod options;
mod packer;
mod place;
mod preview;
mod squash;
mod target;
mod transfer;
mod upload;
mod walk;

pub use self::any_pile::{AnyPile, State, open};
pub use self::options::Options;
pub use self::place::{check_is_local, is_remote};
pub use self::squash::{Squashed, squash};
pub use self::transfer::{Transferred, pull, push, unset};
pub use self::upload::Upload;
