//! Parquet's rows as JSON.
//!
//! The `parquet` crate decodes each column. Rows are put together here, since the crate's own record reader
//! nests old lists twice, cuts `INT96` times to milliseconds, and does not tell a value's logical type.

mod column;
mod leaf;
mod shape;

use std::panic::{AssertUnwindSafe, catch_unwind};

use parquet::file::metadata::RowGroupMetaData;
use parquet::file::reader::{FileReader, SerializedFileReader};

use self::column::Column;
use self::shape::{Assembler, Node};
use super::seekable::Seekable;
use super::unpack::unpacked_limit;
use super::{File, Parsed, Row, Source, Style, cursor, fold};
use crate::input::{InputError, Place};

/// The most values in a row, and about as many are decoded at a time.
const MAX_VALUES: usize = 1_000_000;

pub(super) fn open(file: File) -> Result<Source, InputError> {
    Ok(Source::new(Style::Typed, move |vector_fields, _| {
        let (source, file) = (file.stream.seekable()?, file.clone());
        let mut rows =
            guarded(|| Rows::open(source, vector_fields)).map_err(|it| file.stream.error(it))?;
        let mut number = 0;
        cursor(move || {
            let origin = file.origin(Place::Row(number));
            number += 1;
            let row = guarded(|| rows.next()).map_err(|cause| origin.error(cause))?;
            Ok(row.map(|(row, size)| Row::new(origin, size, |_| Ok(row))))
        })
    }))
}

type Fault = Box<dyn std::error::Error + Send + Sync>;

/// The decoder panics on some damage.
fn guarded<T>(work: impl FnOnce() -> Result<T, Fault>) -> Result<T, String> {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(result) => result.map_err(|error| error.to_string().chars().take(200).collect()),
        Err(_) => Err("this Parquet is damaged".into()),
    }
}

struct Rows {
    reader: Box<dyn FileReader>,
    /// Each with whether it is wanted as a vector.
    fields: Vec<(String, Node, bool)>,
    /// Those of the present row group.
    columns: Vec<Column>,
    next_group: usize,
    /// How many rows the present group has left, and how many of them have been decoded.
    left: usize,
    decoded: usize,
    /// How many rows are decoded at a time.
    batch: usize,
    /// How many more bytes the rows may come to. A dictionary or a run can multiply a value without end.
    room: u64,
}

impl Rows {
    fn open(file: Seekable, vector_fields: &[&str]) -> Result<Self, Fault> {
        let room = limit(file.len()?);
        let reader: Box<dyn FileReader> = match file {
            Seekable::File(file) => Box::new(SerializedFileReader::new(file)?),
            Seekable::Memory(bytes) => {
                Box::new(SerializedFileReader::new(bytes::Bytes::from_owner(bytes.into_inner()))?)
            }
        };
        reader.metadata().row_groups().iter().try_for_each(check_sizes)?;
        let field = |(name, node): (String, Node)| {
            let is_vector = vector_fields.iter().any(|wanted| fold(wanted) == fold(&name));
            (name, node, is_vector)
        };
        let fields = shape::fields(reader.metadata().file_metadata().schema())?
            .into_iter()
            .map(field)
            .collect();
        Ok(Self {
            reader,
            fields,
            columns: Vec::new(),
            next_group: 0,
            left: 0,
            decoded: 0,
            batch: 0,
            room,
        })
    }

    /// The next row, and about how many bytes it has.
    fn next(&mut self) -> Result<Option<(Parsed, usize)>, Fault> {
        while self.left == 0 {
            if self.next_group == self.reader.num_row_groups() {
                return Ok(None);
            }
            self.open_group()?;
        }
        if self.decoded == 0 {
            self.decoded = self.batch.min(self.left);
            self.columns.iter_mut().try_for_each(|column| column.decode(self.decoded))?;
        }
        (self.left, self.decoded) = (self.left - 1, self.decoded - 1);

        let mut row = Parsed::default();
        let mut assembler = Assembler::new(&mut self.columns);
        for (name, node, is_vector) in &self.fields {
            match is_vector.then(|| assembler.vector(node)).flatten() {
                Some(vector) => row.vectors.push((name.clone(), vector)),
                None => drop(row.fields.insert(name.clone(), assembler.value(node)?)),
            }
        }
        let room = self.room.checked_sub(assembler.size as u64);
        self.room = room.ok_or("the file unpacks to over the limit of 800 times its size")?;
        Ok(Some((Parsed { notes: assembler.notes, ..row }, assembler.size)))
    }

    fn open_group(&mut self) -> Result<(), Fault> {
        let group = self.reader.get_row_group(self.next_group)?;
        let metadata = group.metadata();
        let open =
            |i| Ok(Column::new(group.get_column_reader(i)?, metadata.column(i).column_descr_ptr()));
        self.columns = (0..group.num_columns()).map(open).collect::<Result<_, Fault>>()?;
        (self.next_group, self.left) = (self.next_group + 1, metadata.num_rows().try_into()?);
        let width =
            metadata.columns().iter().map(|it| it.num_values().max(0) as usize / self.left.max(1));
        self.batch = (MAX_VALUES / width.sum::<usize>().max(1)).clamp(1, 256);
        Ok(())
    }
}

/// The most that `size` bytes may unpack to. Columns compress better than an archive's files.
fn limit(size: u64) -> u64 {
    unpacked_limit(size).saturating_mul(8)
}

/// Refuses a row group that would unpack to far more than it is.
fn check_sizes(group: &RowGroupMetaData) -> Result<(), Fault> {
    for column in group.columns() {
        let (name, limit) = (column.column_path(), limit(column.compressed_size().max(0) as u64));
        if column.uncompressed_size().max(0) as u64 > limit {
            return Err(format!(
                "the column {name} unpacks to over the limit of {} MiB",
                limit >> 20
            )
            .into());
        }
        if column.num_values() / group.num_rows().max(1) > MAX_VALUES as i64 {
            return Err(too_many_values());
        }
    }
    Ok(())
}

fn too_many_values() -> Fault {
    format!("the number of values in a document is over the limit of {MAX_VALUES}").into()
}
