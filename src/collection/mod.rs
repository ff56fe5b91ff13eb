//! The high level: documents with fields and vectors, indexed under one manifest.

mod builder;
pub mod datalog;
mod dates;
mod diff;
mod document;
mod embed;
mod field;
mod filter;
#[cfg(feature = "input")]
mod load;
#[cfg(feature = "input")]
mod losses;
mod manifest;
mod options;
mod pages;
mod prefetch;
mod reading;
mod relations;
mod repair;
mod schema;
mod search;
mod segment;
pub mod shards;
mod stored;
mod summary;
mod text;
mod verify;
mod view;

pub use self::builder::CollectionBuilder;
pub use self::diff::Change;
pub use self::document::Document;
pub use self::embed::EmbedSettings;
pub use self::field::FieldKind;
pub use self::filter::Filter;
pub use self::manifest::Manifest;
pub use self::options::{IndexOptions, PerSpace, PreparedSearch, Preset, SearchRequest};
pub use self::repair::{Loss, Repair};
pub use self::schema::{Schema, SettingChange};
pub use self::search::{
    Collections, Fusion, Hit, Mode, Order, Profile, QueryVector, Search, Side, SideScore, Work,
};
pub use self::summary::{Role, SpaceSummary, Summary};
pub use self::text::{Highlighter, Snippet};
pub use self::verify::Fault;
pub use self::view::Collection;
#[cfg(feature = "input")]
pub(crate) use self::{
    dates::Moment,
    document::{MAX_NAME, for_each_leaf, for_each_value, values},
    field::{parse_bool, parse_number},
    load::{Destination, Incremental, Patches},
    losses::Losses,
    schema::{ColumnKind, check_field_count},
    stored::MAX_DOCUMENT,
};
