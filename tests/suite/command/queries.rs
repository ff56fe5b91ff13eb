//! `facts`, `query` and `search --within`.

use serde_json::json;

use super::Folder;

const KEEPERS: &str = "id,keeper\ntiger,ann\nlion,bob\ntiger,bob\nzebra fish,ann\n";

fn with_keepers() -> Folder {
    let folder = Folder::new();
    folder.ok("index a.pile animals.jsonl --text text --number legs --vectors animals.npy");
    folder.write("keepers.csv", KEEPERS);
    folder.ok("facts a.pile keepers.csv --name keepers");
    folder
}

#[test]
fn a_query_prints_a_table_or_json_and_explains_itself_apart() {
    let folder = with_keepers();
    let line = "query a.pile 'find ?legs ?id where keeper(?id, $who), legs(?id, ?legs) order by ?legs' \
        --facts keepers --param who=ann";
    assert_eq!(folder.ok(line), "legs\tid\n0\tzebra fish\n4\ttiger\n");
    let (out, plan) = folder.run(&format!("{line} --format json --explain"), 0);
    assert_eq!(out, "{\"legs\":0,\"id\":\"zebra fish\"}\n{\"legs\":4,\"id\":\"tiger\"}\n");
    assert!(
        plan.contains("estimated") && plan.contains("?id") && plan.contains("keeper(?id, $who)"),
        "{plan}"
    );

    folder.fails(
        "query a.pile 'find ?id where keeper(?id, _)'",
        2,
        "the relations are legs (number)",
    );
    folder.fails("query a.pile 'find ?id where'", 2, "^ column 15");
    folder.fails("query a.pile 'find ?id where document(?id)' --facts keeprs", 1, "keepers");
    folder.fails("query a.pile 'find ?id where document(?id)' --timeout 0", 1, "time limit");
}

#[test]
fn a_search_ranks_only_what_a_query_finds() {
    let folder = with_keepers();
    let within = "--within 'find ?id where keeper(?id, $who)' --facts keepers --param who";
    assert_eq!(folder.ids(&format!("search a.pile 'large mane' {within}=ann")), ["tiger"]);
    assert_eq!(folder.ids(&format!("search a.pile cat --like tiger {within}=ann")), ["zebra fish"]);
    assert_eq!(
        folder.ids(&format!("search a.pile striped --where 'legs = 0' {within}=ann")),
        ["zebra fish"]
    );
    // Not even a suggestion may tell of what is kept from the user.
    assert_eq!(
        folder.run(&format!("search a.pile mame {within}=eve"), 0),
        (String::new(), String::new())
    );
    folder.fails("search a.pile cat --facts keepers", 2, "--within is needed");
}

#[test]
fn facts_have_one_hash_whatever_the_format_and_the_order_of_their_rows() {
    let folder = with_keepers();
    let hash = folder.ok("facts a.pile keepers.csv --name keepers");
    let rows = [
        json!({ "id": "zebra fish", "keeper": "ann" }),
        json!({ "id": "lion", "keeper": ["bob", "bob"] }),
    ];
    folder.write("1.json", json!(rows).to_string());
    folder.write("2.tsv", "id\tkeeper\ntiger\tbob \n tiger\t ann\nlion\t\n");
    assert_eq!(folder.ok("facts b.pile 2.tsv 1.json --name other"), hash);
    folder.write("again.jsonl", folder.ok("export a.pile --name keepers"));
    assert_eq!(folder.ok("facts b.pile again.jsonl --name again"), hash);
    // A pile need have nothing but facts.
    assert_eq!(
        folder.ok("query b.pile 'find count where keeper(?id, ?k)' --facts other"),
        "count\n4\n"
    );
}

#[test]
fn facts_are_replaced_compared_inspected_and_shipped_like_a_collection() {
    let folder = with_keepers();
    let main = folder.ok("log a.pile");
    folder.write("keepers.csv", KEEPERS.replace("lion,bob", "lion,eve"));
    folder.ok("facts a.pile keepers.csv --name keepers");
    assert_eq!(folder.ok("log a.pile"), main);
    assert_eq!(folder.ok("diff a.pile keepers~1 keepers"), "~\tlion\n");
    assert!(folder.ok("info a.pile --name keepers").contains("keeper (tag)"));
    let dumped: serde_json::Value =
        folder.ok("dump a.pile keepers --facts --prefix lion --json").parse().unwrap();
    assert_eq!(
        dumped["facts"],
        json!([{ "entity": "lion", "attribute": "keeper", "value": "eve" }])
    );

    folder.ok("push a.pile site/");
    let keeper = |place: &str, facts: &str| {
        folder.ok(&format!("query {place} 'find ?k where keeper(\"lion\", ?k)' --facts {facts}"))
    };
    assert_eq!(
        [keeper("site/", "keepers"), keeper("a.pile", "keepers~1")],
        ["k\neve\n", "k\nbob\n"]
    );
    folder.fails("facts a.pile keepers.csv --name main", 2, "give the facts a name of their own");
    assert_eq!(folder.ok("log a.pile"), main);
}

#[test]
fn what_a_table_of_facts_cannot_say_is_noted_or_refused() {
    let folder = with_keepers();
    let notes = |content: &str, flags: &str| {
        folder.write("t.csv", content);
        folder.run(&format!("facts a.pile t.csv --name t {flags}"), 0).1
    };
    assert!(notes("animal,user\ntiger,ann\n", "").contains("--id names the column"));
    let roles = "id,user,role\ntiger,ann,owner\ntiger,bob,guest\n";
    assert!(notes(roles, "").contains("--row-ids keeps each row apart"));
    notes(roles, "--row-ids");
    let owners =
        "query a.pile 'find ?id ?u where id(?r, ?id), user(?r, ?u), role(?r, \"owner\")' --facts t";
    assert_eq!(folder.ok(owners), "id\tu\ntiger\tann\n");
    assert!(
        notes(&format!("id,n,note\ntiger,1,{}\n", "x".repeat(256)), "").contains("is no relation")
    );
    assert!(
        notes("id,code,on,since\ntiger,12,true,2024-03-01\n", "--tag code")
            .contains("code (tag), on (bool), since (date)")
    );
    // An empty table withdraws all facts, and the relation that it declares stays.
    notes("id,user\n", "--tag user");
    assert_eq!(folder.ok("query a.pile 'find ?id where user(?id, _)' --facts t"), "id\n");

    folder.write("t.csv", format!("id,note\ntiger,{}\n", "x".repeat(256)));
    folder.fails("facts a.pile t.csv --name t", 1, "must be text of up to 255 bytes");
    folder.write("t.csv", "id,n\ntiger,1\nlion,many\n");
    folder.fails("facts a.pile t.csv --name t --number n", 1, "t.csv, line 3");
    folder.fails("facts a.pile t.csv --name t --id animal", 1, "\"animal\"");
}
