//! Where the id of a row comes from.

use serde_json::{Map, Value as Json};

/// The field that holds the ids, going by the first row: `_id`, then `id`.
pub(super) fn default_field(first: &Map<String, Json>) -> Option<&'static str> {
    ["_id", "id"].into_iter().find(|name| first.contains_key(*name))
}

/// The id of the row numbered `row`: the value of `field`, or with no field the number.
pub(super) fn id_of(
    fields: &Map<String, Json>,
    field: Option<&str>,
    row: usize,
) -> Result<String, String> {
    let Some(field) = field else {
        return match default_field(fields) {
            Some(field) => {
                Err(format!("this row has the field {field:?}, but the first has no id"))
            }
            None => Ok(row.to_string()),
        };
    };
    match fields.get(field) {
        Some(Json::String(id)) if !id.is_empty() => Ok(id.clone()),
        Some(Json::Number(id)) if !id.is_f64() => Ok(id.to_string()),
        Some(other) => Err(format!("the id {field:?} must be text or an integer, but is {other}")),
        None => Err(format!("the id field {field:?} is missing")),
    }
}
