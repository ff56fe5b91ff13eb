//! The schema in a manifest: its bytes are pinned, and nothing in it is passed over.

use pilesearch::prelude::*;
use pilesearch::shards::Sharding;
use pilesearch::{
    BM25Field, BM25Settings, CodeKind, Construction, GraphEncoding, Manifest, NGrams, Words,
};
use pilesearch_formats::manifest;

/// Every key and every named value of version 1, but for the other kind of shards.
const EVERYTHING: &str = concat!(
    r#"{"id_field":"sku","text":{"body":{"weight":1.0,"b":null},"title":{"weight":2.5,"b":0.3}},"#,
    r#""fields":{"a":"tag","b":"number","c":"date","d":"bool"},"analyser":"ngrams:3","#,
    r#""positions":false,"bm25":{"k1":1.2,"b":0.75,"delta":0.5},"spaces":{"#,
    r#""p":{"dimension":4,"metric":"cosine","m":16,"ef_construction":200,"codes":"i8","graph_encoding":"csr"},"#,
    r#""q":{"dimension":4,"metric":"l2","m":8,"ef_construction":50,"codes":"rabitq1","graph_encoding":"ring"},"#,
    r#""r":{"dimension":4,"metric":"dot","m":16,"ef_construction":200,"codes":"rabitq2","graph_encoding":"csr"},"#,
    r#""s":{"dimension":4,"metric":"cosine","m":16,"ef_construction":200,"codes":"rabitq4","graph_encoding":"csr"},"#,
    r#""t":{"dimension":4,"metric":"cosine","m":16,"ef_construction":200,"codes":"fast","graph_encoding":"csr"}},"#,
    r#""models":{"p":"mini"},"shards":{"range":{"field":"b","bounds":["5"]}}}"#,
);

const DEFAULTS: &str = concat!(
    r#"{"id_field":null,"text":{},"fields":{},"analyser":"words","positions":true,"#,
    r#""bm25":{"k1":1.5,"b":0.75,"delta":0.0},"spaces":{},"models":{}}"#,
);

fn everything() -> Schema {
    let graph = HNSWSettings::new(4).construction(Construction::Insertion);
    let small = graph.m(8).ef_construction(50).graph_encoding(GraphEncoding::Ring);
    Schema::new()
        .ids_from("sku")
        .text("body")
        .text_with("title", BM25Field::default().weight(2.5).b(0.3))
        .tag("a")
        .number("b")
        .date("c")
        .bool("d")
        .analyser(NGrams::new(3).unwrap())
        .positions(false)
        .bm25(BM25Settings::default().k1(1.2).delta(0.5))
        .space("p", graph)
        .space("q", small.metric(Metric::L2).codes(CodeKind::RaBitQ1))
        .space("r", graph.metric(Metric::Dot).codes(CodeKind::RaBitQ2))
        .space("s", graph.codes(CodeKind::RaBitQ4))
        .space("t", graph.codes(CodeKind::Fast))
        .model("p", "mini")
        .shards(Sharding::Range { field: "b".into(), bounds: vec!["5".into()] })
}

fn read(json: &str) -> pilesearch::Result<Schema> {
    let blob = manifest::Manifest::encode(json.into(), &[]);
    Manifest::from_bytes(blob).map(|manifest| manifest.schema().clone())
}

#[test]
fn the_settings_of_the_first_release_are_stored_as_it_stored_them() {
    let by_hash = DEFAULTS.replace(r#""models":{}"#, r#""models":{},"shards":{"hash":3}"#);
    let cases = [
        (Schema::new().analyser(Words), DEFAULTS),
        (Schema::new().analyser(Words).shards(Sharding::Hash(3)), &by_hash),
        (everything(), EVERYTHING),
    ];
    for (schema, json) in cases {
        assert_eq!(read(json).unwrap(), schema);

        let mut store = MemoryStore::new();
        let handle = CollectionBuilder::new(schema).unwrap().build(&mut store).unwrap();
        let blob = manifest::Manifest::open(store.get_bytes(handle.hash()).unwrap()).unwrap();
        assert_eq!(str::from_utf8(blob.schema()).unwrap(), json);
        assert_eq!(blob.sections().format().version, 1);
    }
}

#[test]
fn the_standard_analyser_makes_a_manifest_of_version_2() {
    let mut store = MemoryStore::new();
    let handle = CollectionBuilder::new(Schema::new()).unwrap().build(&mut store).unwrap();
    let blob = manifest::Manifest::open(store.get_bytes(handle.hash()).unwrap()).unwrap();
    let json = DEFAULTS.replace("words", "standard").replace("{}}", r#"{},"rules":"standard"}"#);
    assert_eq!(
        (str::from_utf8(blob.schema()).unwrap(), blob.sections().format().version),
        (&*json, 2)
    );
}

#[test]
fn a_setting_that_is_unknown_or_senseless_is_refused() {
    let changes = [
        (r#""positions":false"#, r#""positions":false,"synonyms":true"#),
        (r#""weight":2.5"#, r#""weight":2.5,"boost":1"#),
        (r#""delta":0.5"#, r#""delta":0.5,"k3":8"#),
        (r#""m":8"#, r#""m":8,"clusters":true"#),
        (r#""bounds":"#, r#""seed":1,"bounds":"#),
        (r#""metric":"dot""#, r#""metric":"hamming""#),
        (r#""m":8"#, r#""m":1"#),
        (r#""k1":1.2"#, r#""k1":-1.0"#),
    ];
    for (from, to) in changes {
        let error = read(&EVERYTHING.replace(from, to)).unwrap_err();
        assert_eq!(error.to_string(), "damaged SMAN data: bad schema", "{to}");
    }
}

#[test]
fn a_model_and_f16_are_stored_in_version_2() {
    let space = r#"{"dimension":4,"metric":"cosine","m":16,"ef_construction":200,"codes":"i8","graph_encoding":"csr"}"#;
    let embed = r#"{"weights":null,"fields":["title","text"],"chunk":9}"#;
    let added = format!(
        r#""spaces":{{"default":{space}}},"models":{{"default":"mini"}},"embed":{embed},"elements":"f16""#
    );
    let json = DEFAULTS.replace(r#""spaces":{},"models":{}"#, &added);
    let schema = read(&json).unwrap();
    let settings = schema.embed_settings().unwrap();
    assert_eq!((settings.model(), settings.chunk_tokens()), ("mini", Some(9)));

    let mut store = MemoryStore::new();
    let handle = CollectionBuilder::new(schema).unwrap().build(&mut store).unwrap();
    let blob = manifest::Manifest::open(store.get_bytes(handle.hash()).unwrap()).unwrap();
    assert_eq!(str::from_utf8(blob.schema()).unwrap(), json);
    assert_eq!(blob.sections().format().version, 2);
    assert!(read(&json.replace(r#""weights":null"#, r#""weights":"../x""#)).is_err());
}
