//! TribleSpace's blob stores as ours. Both name a blob by the BLAKE3 hash of its bytes.

use pilesearch::{BlobSink, BlobSource, Bytes, Error, Hash, Hashed, Result};
use std::convert::Infallible;
use triblespace_core::blob::Blob;
use triblespace_core::blob::encodings::UnknownBlob;
use triblespace_core::inline::Inline;
use triblespace_core::repo::pile::GetBlobError;
use triblespace_core::repo::{BlobStoreGet, BlobStorePut, is_missing_blob};

/// A TribleSpace store as a [`BlobSink`], or a snapshot of one as a [`BlobSource`].
///
/// It copies and hashes nothing itself, and leaves flushing to the store's owner. A blob that is
/// absent is [`Error::MissingBlob`], and one that a pile finds altered is [`Error::DamagedBlob`].
/// Any other failure is an [`Error::Store`] whose cause holds the store's own error.
#[derive(Clone, Debug)]
pub struct Store<S>(pub S);

impl<S: BlobStorePut> BlobSink for Store<S> {
    fn put_hashed(&mut self, blob: &Hashed) -> Result<()> {
        let blob = Blob::with_handle(blob.bytes().clone(), Inline::new(blob.hash().0));
        self.0.put::<UnknownBlob, Blob<UnknownBlob>>(blob).map_err(failed)?;
        Ok(())
    }
}

impl<S: BlobStoreGet + Send + Sync> BlobSource for Store<S> {
    fn get_bytes(&self, hash: Hash) -> Result<Bytes> {
        self.0.get::<Bytes, UnknownBlob>(Inline::new(hash.0)).map_err(|error| {
            let cause: &dyn std::error::Error = &error;
            match cause.downcast_ref::<GetBlobError<Infallible>>() {
                Some(GetBlobError::ValidationError(_)) => Error::DamagedBlob { hash },
                _ if is_missing_blob(cause) => Error::MissingBlob { hash },
                _ => failed(error),
            }
        })
    }
}

fn failed(cause: impl std::error::Error + Send + Sync + 'static) -> Error {
    Error::Store { cause: cause.into() }
}
