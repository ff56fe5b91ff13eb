//! A file of queries.

use std::path::Path;

use super::json_lines::Lines;
use super::{InputError, ids};

/// A row of a file of queries.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Query {
    /// The field `_id` or `id`, or else the row's number from 0.
    pub id: String,
    /// The field `text`.
    pub text: String,
}

/// Reads all queries of a file.
pub fn read_queries(path: impl AsRef<Path>) -> Result<Vec<Query>, InputError> {
    let path = path.as_ref();
    let mut id_field = None;
    let mut queries = Vec::new();
    for (row, line) in Lines::open(path)?.enumerate() {
        let line = line?;
        let fail = |cause: String| line.place.error(path, cause);
        let fields = line.parse().map_err(fail)?;
        let id_field = *id_field.get_or_insert_with(|| ids::default_field(&fields));
        let text = fields.get("text").and_then(|text| text.as_str());
        let text =
            text.ok_or_else(|| fail("a query needs a string in the field \"text\"".into()))?;
        queries.push(Query {
            id: ids::id_of(&fields, id_field, row).map_err(fail)?,
            text: text.into(),
        });
    }
    Ok(queries)
}
