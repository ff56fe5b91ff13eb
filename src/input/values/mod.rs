//! Makes rows the same however they were written: their names, ids, nulls, numbers and dates.

mod convert;
mod inference;
mod projection;
mod sample;
mod spelling;
mod vector;

use serde_json::{Map, Value as Json};

use self::convert::{Ambiguity, Conversion};
use self::inference::{FieldType, SourceTypes};
pub(super) use self::projection::{Projection, STORED_ID, VectorCell, remove};
pub(super) use self::sample::Sample;
pub(super) use self::vector::ABBREVIATED;
use super::notes::{Note, Notes};
use super::source::{Cursor, Origin, Parsed, Row, Source, Style};
use super::{Dialect, InputError};
use crate::collection::{check_field_count, for_each_leaf, for_each_value};
use crate::runtime::Reporter;
use crate::runtime::parallel::*;
use crate::{Error, FieldKind, Result};

/// Rows are parsed in parallel, about this many bytes at a time.
const BATCH: usize = 1 << 20;

/// A row with its names and values in canonical form.
pub(super) struct NormalisedRow {
    pub origin: Origin,
    /// `None` if the rows have no ids.
    pub id: Option<String>,
    pub fields: Map<String, Json>,
    /// One for each of the wanted vector fields.
    pub vectors: Vec<VectorCell>,
}

/// Reads one source in batches, and normalises its rows.
pub(super) struct Reader<'a> {
    source: &'a Source,
    projection: &'a Projection,
    dialect: &'a Dialect,
    notes: &'a Notes,
    conversions: Vec<Conversion>,
    /// What inference found, if there has been any.
    types: Option<SourceTypes>,
    rows: Cursor,
    /// How many rows have been given out.
    done: usize,
}

/// Why a row could not be normalised.
enum Failure {
    Ambiguity(InputError),
    Other(Error),
}

impl<E: Into<Error>> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::Other(error.into())
    }
}

impl<'a> Reader<'a> {
    pub fn new(
        source: &'a Source,
        projection: &'a Projection,
        dialect: &'a Dialect,
        notes: &'a Notes,
    ) -> Result<Self> {
        let rows = source.rows(&projection.vector_fields(), notes.reporter.clone())?;
        let (conversions, types, done) = (Vec::new(), None, 0);
        let mut reader =
            Self { source, projection, dialect, notes, conversions, types, rows, done };
        let is_needed =
            source.is_table() || (projection.is_inferred && source.style != Style::Prose);
        reader.plan(is_needed.then(|| reader.infer_types()).transpose()?);
        Ok(reader)
    }

    /// Gives the next rows to `make` on all threads, each with its place among them. Returns nothing
    /// at the end.
    pub fn next_batch<T: Send>(
        &mut self,
        make: impl Fn(usize, NormalisedRow) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let (rows, size) = batch(&mut self.rows);
        let (source, projection, dialect, conversions) =
            (self.source, self.projection, self.dialect, &self.conversions);
        let inferred = self.types.as_ref().filter(|_| projection.is_inferred);
        let each = |(place, row): (usize, Result<Row, InputError>)| {
            let (mut row, notes) = normalise(row?, source, projection, conversions, dialect)?;
            inferred.inspect(|types| types.drop_empty_objects(&mut row.fields, ""));
            let noted = (!notes.is_empty()).then(|| (row.origin.clone(), notes));
            Ok((make(place, row)?, noted))
        };
        let made: Vec<Result<_, Failure>> = rows.into_par_iter().enumerate().map(each).collect();
        match made.into_iter().collect::<Result<Vec<_>, _>>() {
            Ok(made) => {
                self.done += made.len();
                let (made, noted): (Vec<T>, Vec<_>) = made.into_iter().unzip();
                for (Origin(path, place), notes) in noted.into_iter().flatten() {
                    notes.into_iter().for_each(|note| self.notes.say(&path, place, note));
                }
                self.notes.reporter.advance(size).map(|()| made)
            }
            // Most JSON needs no inference, so that pass is made only once a value is ambiguous.
            Err(Failure::Ambiguity(_)) if self.types.is_none() => {
                self.plan(Some(self.infer_types()?));
                let rows = source.rows(&projection.vector_fields(), Reporter::default())?;
                self.rows = Box::new(rows.skip(self.done));
                self.next_batch(make)
            }
            Err(Failure::Ambiguity(error)) => Err(error.into()),
            Err(Failure::Other(error)) => Err(error),
        }
    }

    /// Reads the whole source once, to see what the text in each field stands for.
    fn infer_types(&self) -> Result<SourceTypes> {
        let (source, projection) = (self.source, self.projection);
        let has_date_order = self.dialect.date_order.is_some();
        let takes_all = source.is_table() || projection.is_inferred;
        let add = |mut types: SourceTypes, row: Result<Row, InputError>| -> Result<SourceTypes> {
            // A faulty row is reported when the real pass comes to it.
            let Ok((origin, mut row)) = row.and_then(Row::parse) else { return Ok(types) };
            projection.rename(&mut row);
            projection.vector_fields().into_iter().for_each(|name| drop(row.fields.remove(name)));
            if takes_all {
                let mut add = |name: &str, value: &Json| {
                    types.field(name).add(value, projection.kind(name), has_date_order);
                };
                for_each_leaf(&row.fields, &mut add).map_err(|cause| origin.error(cause))?;
            }
            for (name, kind) in projection.kinds().filter(|_| !takes_all) {
                for_each_value(&mut row.fields, name, &mut |value| {
                    types.field(name).add(value, Some(kind), has_date_order);
                });
            }
            Ok(types)
        };
        let mut rows = source.rows(&projection.vector_fields(), Reporter::default())?;
        let mut types = SourceTypes::default();
        loop {
            let (batch, _) = batch(&mut rows);
            if batch.is_empty() {
                return Ok(types);
            }
            let parts = split(batch, 2 * current_num_threads())
                .into_par_iter()
                .map(|rows| rows.into_iter().try_fold(SourceTypes::default(), add));
            types = parts.collect::<Result<Vec<_>>>()?.into_iter().fold(types, SourceTypes::merge);
            check_field_count(if projection.is_inferred { types.0.len() } else { 0 })?;
            self.notes.reporter.advance(0)?;
        }
    }

    /// Settles how each field is read.
    fn plan(&mut self, types: Option<SourceTypes>) {
        let (projection, is_table) = (self.projection, self.source.is_table());
        let declared = projection.kinds().map(|(name, kind)| (name, FieldType::Kind(kind), true));
        let found = types.iter().flat_map(|types| &types.0).filter_map(|(name, candidates)| {
            // JSON says itself what is a number, but has no way to write a date.
            let applies = |&it: &FieldType| is_table || it == FieldType::Kind(FieldKind::Date);
            let field_type = candidates.field_type(name).filter(applies)?;
            let is_free = projection.may_hold(name, field_type);
            is_free.then_some((&**name, field_type, projection.is_inferred))
        });
        let conversion = |(name, field_type, is_indexed): (&str, FieldType, bool)| Conversion {
            name: name.into(),
            field_type,
            conventions: types.as_ref().map(|types| match field_type {
                FieldType::Kind(kind) => types.conventions(name, kind),
                FieldType::List | FieldType::Versions => [[true; 3]; 2],
            }),
            is_indexed,
            is_declared: projection.kind(name).is_some(),
            is_continental: self.source.style == Style::ContinentalTable,
        };
        self.conversions = found.chain(declared).map(conversion).collect();
        self.types = types;
    }
}

/// The next rows, up to the first error, and their size.
fn batch(rows: &mut Cursor) -> (Vec<Result<Row, InputError>>, usize) {
    let (mut batch, mut size) = (Vec::new(), 0);
    while size < BATCH
        && let Some(row) = rows.next()
    {
        size += row.as_ref().map_or(BATCH, |row| row.size.max(16));
        if row.is_err() {
            *rows = Box::new(std::iter::empty());
        }
        batch.push(row);
    }
    (batch, size)
}

/// `items` in up to `count` parts of about the same length.
fn split<T>(items: Vec<T>, count: usize) -> Vec<Vec<T>> {
    let length = items.len().div_ceil(count);
    let mut rest = items.into_iter().peekable();
    std::iter::from_fn(|| rest.peek().is_some().then(|| rest.by_ref().take(length).collect()))
        .collect()
}

fn normalise(
    row: Row,
    source: &Source,
    projection: &Projection,
    conversions: &[Conversion],
    dialect: &Dialect,
) -> Result<(NormalisedRow, Vec<Note>), Failure> {
    let (origin, mut row) = row.parse()?;
    projection.rename(&mut row);
    projection.note_occurrences(&row.fields);
    let vectors = projection.take_vectors(&mut row).map_err(|cause| origin.error(cause))?;
    let Parsed { mut fields, mut notes, .. } = row;
    let id = projection.settle_id(&mut fields, source).map_err(|cause| origin.error(cause))?;
    let mut ambiguity = None;
    for conversion in conversions {
        for_each_value(&mut fields, &conversion.name, &mut |value| {
            ambiguity = ambiguity.take().or(conversion.apply(value, dialect, &mut notes).err());
        });
    }
    if let Some(Ambiguity(cause)) = ambiguity {
        return Err(Failure::Ambiguity(origin.error(cause)));
    }
    simplify(&mut fields, projection.keeps_nulls);
    notes.extend(projection.long_tags(&fields));
    Ok((NormalisedRow { origin, id, fields, vectors }, notes))
}

/// Drops null fields, and writes `7.0` as `7`: tables and data frames cannot tell those apart. A patch
/// `keeps_nulls`, except inside lists, which it replaces whole.
fn simplify(fields: &mut Map<String, Json>, keeps_nulls: bool) {
    fn descend(value: &mut Json, keeps_nulls: bool) {
        match value {
            Json::Object(fields) => simplify(fields, keeps_nulls),
            Json::Array(items) => items.iter_mut().for_each(|item| descend(item, false)),
            Json::Number(number) if number.is_f64() => {
                let whole = number.as_f64().filter(|x| x.fract() == 0.0 && x.abs() < 9e15);
                whole.into_iter().for_each(|whole| *number = (whole as i64).into());
            }
            _ => {}
        }
    }
    fields.retain(|_, value| keeps_nulls || !value.is_null());
    fields.values_mut().for_each(|value| descend(value, keeps_nulls));
}
