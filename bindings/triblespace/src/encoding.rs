//! Our handles as values in TribleSpace's facts, and its ids as our keys.

use std::marker::PhantomData;

use pilesearch::{BM25Index, Blob, Embedding, HNSWIndex, Handle, Hash, Manifest, Value, f16};
use triblespace_core::blob::BlobEncoding;
use triblespace_core::id::{ExclusiveId, Id};
use triblespace_core::inline::encodings::genid::GenId;
use triblespace_core::inline::encodings::hash;
use triblespace_core::inline::{Encodes, Inline, IntoInline};
use triblespace_core::macros::entity;
use triblespace_core::metadata::{self, MetaDescribe};
use triblespace_core::trible::Fragment;

/// A type of blob that facts can point at.
pub trait Kind: Blob + 'static {
    /// Names the encoding. Its id, and so those of attributes, derive from this: never change it.
    const NAME: &'static str;
}

macro_rules! kinds {
    ($($blob:ty => $name:literal,)*) => {$(
        impl Kind for $blob {
            const NAME: &'static str = $name;
        }
    )*};
}

kinds! {
    BM25Index => "pilesearch.bm25",
    Embedding<f32> => "pilesearch.embedding.f32",
    Embedding<f16> => "pilesearch.embedding.f16",
    HNSWIndex<f32> => "pilesearch.hnsw.f32",
    HNSWIndex<f16> => "pilesearch.hnsw.f16",
    Manifest => "pilesearch.collection",
}

/// TribleSpace's blob encoding for a `T`.
#[derive(Debug)]
pub struct Stored<T>(PhantomData<fn() -> T>);

/// The type of an attribute whose values are [`Handle<T>`]s. `entity!` and `pattern!` take such a
/// handle as it is.
pub type HandleOf<T> = hash::Handle<Stored<T>>;

impl<T: Kind> BlobEncoding for Stored<T> {}

impl<T: Kind> MetaDescribe for Stored<T> {
    fn describe() -> Fragment {
        let id = Id::new(pilesearch::query::Id::named(T::NAME).0).expect("a hash is not all zeros");
        entity! { ExclusiveId::force_ref(&id) @
            metadata::name: T::NAME,
            metadata::tag: metadata::KIND_BLOB_ENCODING,
        }
    }
}

impl<T: Kind> Encodes<Handle<T>> for Stored<T> {
    type Output = Inline<HandleOf<T>>;

    fn encode(handle: Handle<T>) -> Self::Output {
        to_inline(handle)
    }
}

/// A handle as TribleSpace's value. The bytes are the same.
pub fn to_inline<T: Kind>(handle: Handle<T>) -> Inline<HandleOf<T>> {
    Inline::new(handle.hash().0)
}

/// The inverse of [`to_inline`], for the rows of a query.
pub fn from_inline<T: Kind>(inline: Inline<HandleOf<T>>) -> Handle<T> {
    Handle::from_hash(Hash(inline.raw))
}

/// The key under which to index an entity, so that `matches` joins with its facts. For a value of
/// any other type, the key is `Value(inline.raw)`.
pub fn key(entity: &Id) -> Value {
    Value(IntoInline::<GenId>::to_inline(entity).raw)
}
