use serde_json::json;

use super::{ANIMALS, Folder};

const INDEX: &str = "--text text --tag title --number legs";

#[test]
fn add_delete_log_compact_and_squash() {
    let folder = Folder::new();
    let first = folder.ok(&format!("index a.pile animals.jsonl {INDEX}"));
    let more = "{\"_id\": \"lion\", \"text\": \"a king\"}\n{\"_id\": \"ant\", \"text\": \"small\", \"legs\": 6}\n";
    folder.write("more.jsonl", more);
    assert!(folder.run("add a.pile more.jsonl", 0).1.contains("added 1 documents and replaced 1"));
    folder.ok("delete a.pile 'zebra fish' yeti");
    assert_eq!(folder.ids("search a.pile 'small king mane'"), ["ant", "lion"]);
    assert_eq!(folder.ids(&format!("search a.pile mane --at {first}")), ["lion"]);
    let log = folder.ok("log a.pile");
    assert!(log.lines().count() == 3 && log.lines().last().unwrap().starts_with(first.trim()));

    folder.write("live.jsonl", format!("{more}{}", ANIMALS.lines().next().unwrap()));
    assert_eq!(folder.ok("compact a.pile"), folder.ok(&format!("index b.pile live.jsonl {INDEX}")));
    folder.ok("squash a.pile");
    assert_eq!(folder.read("a.pile").len(), folder.read("b.pile").len());
    folder.fails(&format!("get a.pile lion --at {first}"), 1, "is not in the store");
}

#[test]
fn a_failed_add_changes_nothing() {
    let folder = Folder::indexed();
    let before = folder.read("a.pile");
    folder.write("bad.jsonl", "{\"_id\": \"a\"}\n{\"_id\": \"b\", \"text\": {}}\n");
    folder.fails("add a.pile bad.jsonl", 1, "bad.jsonl, line 2");
    folder.write_vectors("wide.npy", &[[1.0, 0.0, 0.0]; 3]);
    folder.fails("add a.pile animals.jsonl --vectors wide.npy", 1, "wide.npy, row 0");
    assert_eq!(folder.read("a.pile"), before);
    folder.fails("add new.pile animals.jsonl", 1, "new.pile");
    assert!(!folder.path("new.pile").exists());
}

#[test]
fn added_rows_without_ids_are_numbered_on() {
    let folder = Folder::new();
    folder.ok("index v.pile --vectors animals.npy");
    folder.ok("delete v.pile 0");
    folder.ok("add v.pile --vectors animals.npy");
    assert_eq!(folder.ids("search v.pile --like 1 -k 1"), ["4"]);
}

#[test]
fn where_facets_fusion_and_plans() {
    let folder = Folder::new();
    let spaces = "--vectors a=animals.npy --vectors b=animals.npy --metric b=l2 --model a=mini";
    folder.ok(&format!("index a.pile animals.jsonl {INDEX} {spaces}"));
    let info = folder.ok("info a.pile");
    assert!(info.contains("cosine, from mini") && info.contains("dimensions, l2"), "{info}");
    assert_eq!(folder.ids("search a.pile --where 'legs >= 4'"), ["lion", "tiger"]);
    folder.fails("search a.pile --where 'wings = 2'", 1, "legs (number), title (tag)");
    folder.fails("search a.pile --where 'legs >'", 2, "expected a value");
    assert_eq!(
        folder.hits("search a.pile mane --facet title")[0],
        json!({ "query": "0", "field": "title", "value": "Lion", "count": 1 })
    );

    let hybrid =
        "search a.pile fish --like tiger --where 'legs < 9' --fusion weighted --weight text=3";
    let hit = &folder.hits(hybrid)[0];
    assert_eq!((&hit["id"], &hit["sides"]["vector:b"]["rank"]), (&json!("zebra fish"), &json!(2)));
    assert!(
        folder
            .run(&format!("{hybrid} --explain"), 0)
            .0
            .contains("vector:a, segment 0, 3 of 3 documents: scan")
    );
}
