//! The updates that read an input.

use super::guards::target;
use super::notes::Inserted;
use super::{Update, Updated};
use crate::collection::{Incremental, Patches};
use crate::input::{Corpus, OpenCorpus};
use crate::{Collection, CollectionBuilder, Error, IndexOptions, Result, Schema, Snapshot};

impl Update {
    /// Builds a collection of `corpus` in place of whatever the name has. The pile is made if it is
    /// missing.
    ///
    /// A graph or a shard that any collection of the pile has already is not built again, and no text
    /// is [embedded again](CollectionBuilder::resuming). The hash is the same either way.
    pub fn index(&self, corpus: Corpus, options: &IndexOptions) -> Result<Updated> {
        self.index_from(self.open_or_missing()?, corpus, options)
    }

    fn index_from(
        &self,
        start: Option<Snapshot>,
        corpus: Corpus,
        options: &IndexOptions,
    ) -> Result<Updated> {
        let mut corpus = Some(corpus.reporting(&self.reporter));
        let read = |_: Option<&Snapshot>| corpus.take().expect("it is read once").read_as(options);
        let updated = self.commit(start, read)?;
        self.note_replacement(&updated);
        Ok(updated)
    }

    /// Stores the rows of `corpus` as [facts](Corpus::read_facts), in place of any that the name has. The pile is
    /// made if it is missing. Fails if the name has a collection with text or vectors, which a slip would replace.
    pub fn facts(&self, corpus: Corpus, options: &IndexOptions) -> Result<Updated> {
        let mut corpus = Some(corpus.reporting(&self.reporter));
        let updated = self.commit(self.open_or_missing()?, |pile| {
            let held = pile.and_then(|pile| Collection::named(pile, &self.name).ok());
            if held
                .is_some_and(|it| it.schema().text_fields().len() + it.schema().spaces().len() > 0)
            {
                let advice = "give the facts a name of their own";
                let reason =
                    format!("{:?} has a collection that can be searched; {advice}", self.name);
                return Err(Error::BadSetting { name: "the name", reason });
            }
            corpus.take().expect("it is read once").read_facts(options)
        })?;
        self.note_replacement(&updated);
        Ok(updated)
    }

    /// Makes the name's collection hold exactly `corpus`, by an edit that writes only the difference. If
    /// the name has no collection yet, this is [`index`](Self::index).
    ///
    /// The collection keeps its settings, and `options` that contradict them are refused. The hash is not
    /// that of a fresh build until the collection is [compacted](Self::compact).
    pub fn index_incrementally(&self, corpus: Corpus, options: &IndexOptions) -> Result<Updated> {
        let start = self.open_or_missing()?;
        let named = start.as_ref().filter(|_| target(start.as_ref(), &self.name).is_some());
        let base = named.map(|pile| Collection::named(pile, &self.name)).transpose()?;
        // One that was inferred from no documents has no settings to keep.
        let has_settings =
            |schema: &Schema| !schema.is_without_fields() || schema.embed_settings().is_some();
        if base.is_none_or(|base| base.is_empty() && !has_settings(base.schema())) {
            return self.index_from(start, corpus, options);
        }
        let (updated, inserted) = self.load(corpus, options, false, |base, corpus, edit| {
            let mut difference = Incremental::new(base, edit)?;
            corpus.load(&mut difference, false).map(|()| difference.finish())
        })?;
        self.note_replacement(&updated);
        self.note_new_fields(&updated, inserted);
        Ok(updated)
    }

    /// Inserts the documents of `corpus`, each in place of any with its id.
    ///
    /// `options` must agree with the collection's settings, its models included. Vectors for a space that
    /// it lacks bring that space, as `options` say, which costs a [compaction](Self::compact).
    pub fn add(&self, corpus: Corpus, options: &IndexOptions) -> Result<Updated> {
        let (updated, inserted) = self.load(corpus, options, false, |_, corpus, mut edit| {
            corpus.load(&mut edit, false).map(|()| edit)
        })?;
        self.note_lost_vectors(&updated, &inserted);
        self.note_new_fields(&updated, inserted);
        Ok(updated)
    }

    /// Like [`add`](Self::add), but each row changes only the fields and vectors that it has, and a null
    /// removes one. Nested objects are merged, and lists are replaced. Rows without ids count from 0.
    #[doc(alias("patch", "partial update"))]
    pub fn merge(&self, corpus: Corpus, options: &IndexOptions) -> Result<Updated> {
        let (updated, inserted) = self.load(corpus, options, true, |base, corpus, edit| {
            if let Some(field) = base.schema().id_field().filter(|_| corpus.has_only_vectors()) {
                let reason = format!("need a row with the id in {field:?} for each, to be merged");
                return Err(Error::BadSetting { name: "vectors", reason });
            }
            let mut patches = Patches { base, edit };
            corpus.load(&mut patches, false).map(|()| patches.edit)
        })?;
        self.note_new_fields(&updated, inserted);
        Ok(updated)
    }

    /// Commits the edit that `fill` makes of an empty one, which has any new spaces.
    fn load(
        &self,
        corpus: Corpus,
        options: &IndexOptions,
        has_patches: bool,
        fill: impl Fn(&Collection, &OpenCorpus, CollectionBuilder) -> Result<CollectionBuilder>,
    ) -> Result<(Updated, Inserted)> {
        // The files are opened once, since a pipe cannot be opened again if the edit must be made anew.
        let mut unopened = Some(corpus.reporting(&self.reporter));
        let mut opened = None;
        let mut inserted = Inserted::default();
        let updated = self.edit(|base| {
            if let Some(corpus) = unopened.take() {
                opened = Some(open_for_edit(corpus, base.schema(), has_patches)?);
            }
            let corpus = opened.as_ref().expect("it has been opened");
            let schema = corpus.with_model(base.schema().clone(), options)?;
            let schema = corpus.with_spaces(schema, options)?;
            let supplied = corpus.spaces(&schema)?;
            options.check_agreement(&schema, &supplied)?;
            self.note_spaces(base.schema(), &schema, &supplied, options);
            let edit = fill(base, corpus, base.edit_with_spaces(schema)?)?;
            inserted = Inserted::of(&edit)?;
            Ok(edit)
        })?;
        Ok((updated, inserted))
    }
}

fn open_for_edit(corpus: Corpus, schema: &Schema, has_patches: bool) -> Result<OpenCorpus> {
    let mut corpus = corpus.open_for_edit(schema)?;
    if has_patches {
        corpus.find_cleared_vector_fields(schema);
    }
    // Vectors that name no space mean the only one that there is now, also if others bring a second.
    corpus.check_unnamed_space(schema)?;
    corpus.name_spaces(schema);
    Ok(corpus)
}
