//! Tells the user what an update did that they may not have meant, and how to undo it.
//!
//! Most of these are made after the commit, so a failure to work one out is no failure of the update.

use std::collections::BTreeSet;

use super::location::Location;
use super::{Update, Updated};
use crate::collection::Losses;
use crate::runtime::Reporter;
use crate::{Collection, CollectionBuilder, IndexOptions, Result, Schema, Snapshot, Value};

/// A note names no more fields than this.
const MAX_LISTED: usize = 10;

/// The documents that an edit writes.
#[derive(Default)]
pub(super) struct Inserted {
    keys: Vec<Value>,
    fields: BTreeSet<String>,
}

impl Inserted {
    pub fn of(edit: &CollectionBuilder) -> Result<Self> {
        let mut inserted = Self::default();
        edit.for_each_inserted(|document| {
            inserted.keys.push(Value::from(&document.id));
            document.add_field_names(&mut inserted.fields);
        })?;
        Ok(inserted)
    }
}

impl Update {
    pub(super) fn note_tail(&self, pile: &Snapshot) {
        if let tail @ 1.. = pile.tail() {
            let (path, end) = (&self.pile, pile.bytes().len() as u64 + tail);
            self.reporter.note(format_args!(
                "the next commit replaces {tail} bytes of one that is unfinished or damaged. They stay \
                 in {path} until it is squashed; to save what they hold, repair a copy of its first \
                 {end} bytes"
            ));
        }
    }

    /// For an update whose input is all that the name is to hold.
    pub(super) fn note_replacement(&self, Updated { before, after, .. }: &Updated) {
        let Some(before) = before.as_ref().filter(|it| it.handle() != after.handle()) else {
            return;
        };
        let changes = before.schema().diff(after.schema());
        for change in changes.iter().take(MAX_LISTED).filter(|_| !before.is_empty()) {
            let tell = if change.before.is_null() { Reporter::inform } else { Reporter::note };
            tell(&self.reporter, format_args!("the setting {change}"));
        }
        if let Ok(losses) = before.losses(after, before.keys()) {
            self.note_losses(before, &losses, "give --vectors to keep them");
        }
    }

    pub(super) fn note_lost_vectors(&self, updated: &Updated, inserted: &Inserted) {
        let Some(before) = &updated.before else { return };
        if let Ok(losses) = before.losses(&updated.after, inserted.keys.iter().copied()) {
            self.note_losses(before, &losses, "--merge would keep them");
        }
    }

    fn note_losses(&self, before: &Collection, losses: &Losses<'_>, advice: &str) {
        let name = &self.name;
        if losses.documents > 0 {
            let (lost, had) = (losses.documents, before.len());
            self.reporter.note(format_args!("{name:?} has lost {lost} of its {had} documents"));
        }
        for (space, lost) in &losses.vectors {
            let advice = match before.schema().embeds(space) {
                true => "they need text, and --embed when they are indexed afresh",
                false => advice,
            };
            self.reporter.note(format_args!(
                "{lost} documents have lost their vectors in the space {space:?}; {advice}"
            ));
        }
        if let Location::File(path) = &self.pile
            && (losses.documents > 0 || !losses.vectors.is_empty())
        {
            let [path, name] = [&*path.to_string_lossy(), name].map(shell_word);
            let hash = before.handle();
            self.reporter.note(format_args!("to go back: pilesearch set {path} {name} {hash}"));
        }
    }

    pub(super) fn note_new_fields(&self, Updated { before, .. }: &Updated, inserted: Inserted) {
        // An edit of an empty collection can infer its fields.
        let is_settled = |it: &&Collection| !it.is_empty() || !it.schema().is_without_fields();
        let Some(before) = before.as_ref().filter(is_settled) else { return };
        let fields = before.new_fields(inserted.fields, inserted.keys.len()).unwrap_or_default();
        if !fields.is_empty() {
            let mut names: Vec<_> =
                fields.iter().take(MAX_LISTED).map(|it| format!("{it:?}")).collect();
            names.extend((fields.len() > MAX_LISTED).then(|| "and more".into()));
            self.reporter.note(format_args!(
                "stored, but not indexed, since the collection keeps its settings: {}. To search or \
                 filter by a new field, index the collection afresh; `export` gives its documents",
                names.join(", ")
            ));
        }
    }

    /// `supplied` are the spaces of `after` for which the input has vectors.
    pub(super) fn note_spaces(
        &self,
        before: &Schema,
        after: &Schema,
        supplied: &[&str],
        options: &IndexOptions,
    ) {
        for &space in supplied {
            if before.space_name(Some(space)).is_err() {
                self.reporter.note(format_args!(
                    "the vector space {space:?} is new, so all documents are indexed again"
                ));
            } else if options.model_of(space).is_some() && after.model_of(space).is_none() {
                self.reporter.note(format_args!(
                    "the space {space:?} records no model, so that of the vectors cannot be checked"
                ));
            }
        }
    }
}

/// `text` as one word of a shell's command line.
fn shell_word(text: &str) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || "_-./:".contains(c);
    if text.chars().all(is_plain) {
        text.into()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}
