//! Writes a new pile from what is intact in a damaged one.

mod documents;
mod last_commit;

use std::fs;
use std::path::Path;
use std::sync::Arc;

use crate::store::Salvage;
use crate::{
    BlobSink, BlobSource, Bytes, CollectionBuilder, Error, Handle, Hash, Key, Manifest, Move,
    Notice, Pile, Progress, Result,
};

/// What [`Pile::repair`] did.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Repair {
    /// The collections that were indexed again from their documents and embeddings.
    pub rebuilt: Vec<String>,
    /// What could not be saved, by name. The name is empty for [`Loss::Tail`].
    pub losses: Vec<(String, Loss)>,
    /// How many bytes followed the last readable commit.
    pub tail: u64,
    /// What else the user should know.
    pub notices: Vec<Notice>,
}

/// Something that a repair could not save.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant's message says what its fields are")]
pub enum Loss {
    /// A document's page is lost. An id of over 32 bytes is known only by its hash.
    #[error("the document {id:?} is lost")]
    Document { id: String },
    /// Pages are lost, and so is the index that had their ids.
    #[error("some documents are lost, and their ids with them")]
    UnknownDocuments,
    /// A document is kept without one of its vectors.
    #[error("the document {id:?} has lost its vector in the space {space:?}")]
    Vector { id: String, space: String },
    /// The list of pages is lost, and the pages that were found could not be proven to be the same.
    #[error("some documents may be in an earlier or a later version")]
    Versions,
    /// Tombstones are lost.
    #[error("some deleted documents may be back")]
    Deletions,
    /// What the name pointed at is lost, so it points where it did before.
    #[error("its latest state is lost, so it is as it was {commits} commits earlier")]
    LatestState { commits: usize },
    /// A blob that is no part of a collection is lost.
    #[error("blob {hash} is lost")]
    Blob { hash: Hash },
    /// The name is left out.
    #[error("all of it is lost: {cause}")]
    Everything { cause: String },
    /// A collection was found after the last readable commit, and is saved under a new name.
    #[error("this collection was found after the last readable commit, and its own name is lost")]
    Name,
    /// Bytes follow the last readable commit, and what was brought back does not account for them.
    #[error(
        "the last {length} bytes hold no readable commit; unless a writer was interrupted there, \
         the latest changes may be lost"
    )]
    Tail { length: u64 },
}

impl Pile {
    /// Writes a new pile at `target` with all that can be saved of the names at `source`, which is
    /// left as it is. History is not copied. Fails if `target` exists. The new file gets the owner,
    /// group and mode of the old one.
    ///
    /// A collection with a damaged index is built again from its stored documents and embeddings, as
    /// [compacting](CollectionBuilder::compacting) would. One whose commit record is lost is found by
    /// its manifest.
    pub fn repair(
        source: impl AsRef<Path>,
        target: impl AsRef<Path>,
        progress: Option<Arc<dyn Progress>>,
    ) -> Result<Repair> {
        Self::repair_with(source, target, None, progress)
    }

    /// Like [`repair`](Self::repair), with the key of an encrypted pile or `None`. The new pile has the same.
    pub fn repair_with<'a>(
        source: impl AsRef<Path>,
        target: impl AsRef<Path>,
        key: impl Into<Option<&'a Key>>,
        progress: Option<Arc<dyn Progress>>,
    ) -> Result<Repair> {
        let (key, target) = (key.into(), target.as_ref());
        let salvage = Salvage::open(source.as_ref(), key)?;
        let (pile, notice) = Self::create_like(target, &salvage.metadata, key)?;
        let notices = notice.into_iter().collect();
        let repair = Repair { tail: salvage.tail.length, notices, ..Repair::default() };
        let repairer = Repairer { salvage: &salvage, pile, progress, repair };
        repairer.run().inspect_err(|_| drop(fs::remove_file(target)))
    }
}

struct Repairer<'a> {
    salvage: &'a Salvage,
    pile: Pile,
    progress: Option<Arc<dyn Progress>>,
    repair: Repair,
}

impl Repairer<'_> {
    fn run(mut self) -> Result<Repair> {
        let has_tail = self.salvage.tail.length > 0;
        let lost = has_tail
            .then(|| last_commit::reconstruct(self.salvage, &mut self.repair))
            .transpose()?;
        let history: Vec<_> = lost.iter().chain(&self.salvage.history).collect();
        let mut moves = Vec::new();
        for (name, &latest) in history.first().copied().into_iter().flatten() {
            let states = history.iter().map_while(|names| names.get(name).copied());
            let mut sound = states.enumerate().filter(|it| self.salvage.get_bytes(it.1).is_ok());
            let mut losses = Vec::new();
            let saved = match sound.next() {
                Some((commits, root)) => {
                    losses.extend((commits > 0).then_some(Loss::LatestState { commits }));
                    self.save(root, &mut losses)
                }
                None => Err(Error::DamagedBlob { hash: latest }),
            };
            match saved {
                Ok((root, is_rebuilt)) => {
                    moves.push(Move::to(name, Handle::<Bytes>::from_hash(root)));
                    self.repair.rebuilt.extend(is_rebuilt.then(|| name.clone()));
                }
                Err(error @ (Error::Io { .. } | Error::Cancelled)) => return Err(error),
                Err(error) => losses.push(Loss::Everything { cause: error.to_string() }),
            }
            self.repair.losses.extend(losses.into_iter().map(|loss| (name.clone(), loss)));
        }
        self.pile.commit(moves).map(|()| self.repair)
    }

    /// Puts what `root` stands for in the new pile. Returns its hash there, and whether it was rebuilt.
    fn save(&mut self, root: Hash, losses: &mut Vec<Loss>) -> Result<(Hash, bool)> {
        let salvage = self.salvage;
        let is_whole = |manifest: &Manifest| {
            manifest
                .for_each_blob(salvage, &mut |blob| salvage.get_bytes(blob?.0).map(drop))
                .is_ok()
        };
        let manifest = salvage.get(Handle::<Manifest>::from_hash(root)).ok();
        let Some(manifest) = manifest.filter(|manifest| !is_whole(manifest)) else {
            salvage.marker().mark([root], |hash, blob| {
                losses.extend(blob.is_none().then_some(Loss::Blob { hash }));
                blob.map_or(Ok(()), |blob| self.pile.put_hashed(&blob))
            })?;
            return Ok((root, false));
        };
        let builder = CollectionBuilder::new(manifest.schema().clone())?.already_embedded();
        let mut builder =
            self.progress.clone().into_iter().fold(builder, CollectionBuilder::progress);
        documents::rescue(salvage, &manifest, &mut builder, losses)?;
        Ok((builder.build(&mut self.pile)?.hash(), true))
    }
}
