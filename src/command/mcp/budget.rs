//! Makes JSON fit in a number of bytes. An agent pays for each, and can ask for more.

use serde_json::Value as Json;

pub fn size(value: &Json) -> usize {
    value.to_string().len()
}

/// The first of `items` that fit in `budget` as a list. If not even one does, it is [`shortened`].
pub fn first_of(items: impl IntoIterator<Item = Json>, mut budget: usize) -> Vec<Json> {
    let mut taken = Vec::new();
    for item in items {
        let item = if taken.is_empty() { shortened(item, budget.saturating_sub(1)) } else { item };
        let Some(left) = budget.checked_sub(size(&item) + 1) else { break };
        budget = left;
        taken.push(item);
    }
    taken
}

/// `value`, with its longest texts, lists and objects cut until it fits. Each cut ends in `…`.
pub fn shortened(value: Json, budget: usize) -> Json {
    if size(&value) <= budget {
        return value;
    }
    let widths = std::iter::successors(Some(budget), |&width| (width > 0).then_some(width * 3 / 4));
    widths.map(|width| cut(&value, width)).find(|it| size(it) <= budget).unwrap_or("…".into())
}

/// `value` with no more than `width` bytes in a text, and as many members in a list or an object.
fn cut(value: &Json, width: usize) -> Json {
    match value {
        Json::String(text) if text.len() > width => format!("{}…", start(text, width)).into(),
        Json::Array(items) => {
            let mark = (items.len() > width).then(|| "…".into());
            items.iter().take(width).map(|it| cut(it, width)).chain(mark).collect()
        }
        Json::Object(members) => {
            let mark = (members.len() > width).then(|| ("…".into(), "…".into()));
            let kept = members.iter().take(width).map(|(name, it)| (name.clone(), cut(it, width)));
            Json::Object(kept.chain(mark).collect())
        }
        other => other.clone(),
    }
}

/// The longest start of `text` that takes no more than `budget` bytes in JSON, without its quotes.
pub fn start(text: &str, budget: usize) -> &str {
    let cost = |c: char| match c {
        '"' | '\\' | '\n' | '\r' | '\t' => 2,
        ..' ' => 6,
        _ => c.len_utf8(),
    };
    let mut spent = 0;
    let over = text.char_indices().find(|&(_, c)| {
        spent += cost(c);
        spent > budget
    });
    &text[..over.map_or(text.len(), |(at, _)| at)]
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn whatever_is_large_is_made_to_fit_and_what_is_small_stays() {
        let keys: serde_json::Map<_, _> =
            (0..9000).map(|i| (format!("key {i}"), json!(i))).collect();
        let large = [
            json!("é\u{1}\"".repeat(9000)),
            json!(vec![1; 9000]),
            json!(vec![vec!["text"; 300]; 300]),
            json!({ "k".repeat(9000): 1 }),
            keys.into(),
        ];
        for value in large {
            let short = shortened(json!({ "id": "a", "value": value }), 1000);
            assert!(size(&short) <= 1000 && short.to_string().contains('…'), "{short}");
        }
        let short = shortened(json!({ "id": "a", "text": "x".repeat(9000) }), 1000);
        assert!(short["id"] == "a" && size(&short) > 700);
        assert_eq!(first_of([json!("ab"), json!("cd"), json!("ef")], 10), ["ab", "cd"]);
    }
}
