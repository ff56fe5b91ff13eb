//! What the fuzzers run. Each target takes any bytes, and must not panic, hang or allocate wildly.
//! `fuzz/` includes this file.

use std::collections::HashMap;
use std::path::Path;
use std::sync::LazyLock;
use std::time::Duration;

use pilesearch::datalog::Query;
use pilesearch::input::{Corpus, Queries, Vectors};
use pilesearch::prelude::*;
use pilesearch::{Error, Hash, PartialPile, RemotePile};
use pilesearch_formats::packs::{Head, StoredHead};
use pilesearch_formats::pile::{Record, RecordKind, SLOT};

use super::specimen::{self, exercise};

pub struct Target {
    pub name: &'static str,
    pub run: fn(&[u8]),
    /// Sound inputs to start from.
    pub seeds: fn() -> Vec<Vec<u8>>,
}

pub const TARGETS: [Target; 7] = [
    Target { name: "pile", run: pile, seeds: pile_seeds },
    Target { name: "blobs", run: blobs, seeds: blob_seeds },
    Target { name: "packs", run: packs, seeds: pack_seeds },
    Target { name: "syntax", run: syntax, seeds: syntax_seeds },
    Target { name: "query", run: query, seeds: query_seeds },
    Target { name: "documents", run: documents, seeds: document_seeds },
    Target { name: "vectors", run: vectors, seeds: vector_seeds },
];

fn in_memory(documents: u32) -> Snapshot {
    let folder = tempfile::tempdir().unwrap();
    let pile = specimen::pile(&folder.path().join("pile"), documents);
    Snapshot::from_bytes(pile.bytes().to_vec()).unwrap()
}

/// Large enough for postings in blocks and in bitmaps.
static SPECIMEN: LazyLock<Snapshot> = LazyLock::new(|| in_memory(2_400));

static MAIN: LazyLock<Collection> =
    LazyLock::new(|| Collection::named(&in_memory(60), "main").unwrap());

fn pile_seeds() -> Vec<Vec<u8>> {
    vec![in_memory(6).bytes().to_vec()]
}

/// A pile as it is, and with its checksums made right, so that the bytes behind them are reached.
fn pile(data: &[u8]) {
    let mut sealed = data.to_vec();
    for offset in (SLOT..data.len().saturating_sub(SLOT)).step_by(SLOT) {
        let number = |at: usize| u64::from_le_bytes(*data[offset + at..].first_chunk().unwrap());
        let kinds = [RecordKind::Blob, RecordKind::Run, RecordKind::Commit];
        let Some(kind) = kinds.into_iter().find(|it| data[offset..].starts_with(&it.tag().0))
        else {
            continue;
        };
        let (length, rest) = (number(16), &data[offset + SLOT..]);
        let hash = Hash::of(rest.get(..length as usize).unwrap_or(rest));
        let record = Record { kind, offset: offset as u64, length, last_commit: number(24), hash };
        sealed[offset..][..SLOT].copy_from_slice(&record.encode());
    }
    let partial = PartialPile::new("fuzzed", sealed.len() as u64);
    partial.supply(0, sealed.clone().into());
    let _ = partial.resolve("main").and_then(|handle| Collection::open(&partial, handle));
    for pile in [data.to_vec(), sealed].into_iter().flat_map(Snapshot::from_bytes) {
        pile.verify();
        for commit in pile.commits().flatten() {
            let _ = (commit.time(), Collection::named(&commit, "main").map(|it| it.get("1")));
        }
    }
}

/// The specimen, with other bytes for one blob. Large blobs are not hash-checked on the way in, so
/// every view must survive this.
#[derive(Clone)]
struct Replaced(Hash, Bytes);

impl BlobSource for Replaced {
    fn get_bytes(&self, hash: Hash) -> pilesearch::Result<Bytes> {
        if hash == self.0 { Ok(self.1.clone()) } else { SPECIMEN.get_bytes(hash) }
    }
}

/// All of the specimen's blobs, but only one embedding.
static BLOBS: LazyLock<Vec<(Hash, Bytes)>> = LazyLock::new(|| {
    let records = SPECIMEN.records().flatten().filter(|it| it.0.kind == RecordKind::Blob);
    let mut blobs: Vec<_> = records.map(|(record, bytes)| (record.hash, bytes)).collect();
    blobs.dedup_by(|a, b| a.1.len() == 12 && b.1.len() == 12);
    blobs
});

fn blob_seeds() -> Vec<Vec<u8>> {
    (0..).zip(&*BLOBS).map(|(number, (_, bytes))| [&bytes[..], &[number]].concat()).collect()
}

/// The last byte says which blob the others stand in for.
fn blobs(data: &[u8]) {
    let Some((&number, bytes)) = data.split_last() else { return };
    let store = Replaced(BLOBS[usize::from(number) % BLOBS.len()].0, bytes.to_vec().into());
    if let Ok(facts) = TribleSet::from_bytes(store.1.clone()) {
        let _ = facts.iter().take(100).filter(|fact| facts.contains(fact)).count();
        return;
    }
    if let Ok(collection) = Collection::open(&store, SPECIMEN.resolve("main").unwrap()) {
        let _ = exercise(&collection);
    }
}

/// The head of a pushed folder, and its other files by their paths.
static PUSHED: LazyLock<(Head, HashMap<String, Bytes>)> = LazyLock::new(|| {
    let roots = Path::new(env!("CARGO_MANIFEST_DIR")).ancestors();
    let folder =
        roots.map(|it| it.join("tests/fixtures/v2-pushed")).find(|it| it.exists()).unwrap();
    let read = |file: &str| Bytes::from(std::fs::read(folder.join(file)).unwrap());
    let names = folder.join("packs").read_dir().unwrap().flatten().map(|it| it.file_name());
    let files =
        names.map(|name| format!("packs/{}", name.display())).map(|it| (it.clone(), read(&it)));
    (Head::decode(&StoredHead::decode(read("head")).unwrap().body).unwrap(), files.collect())
});

fn pack_seeds() -> Vec<Vec<u8>> {
    vec![PUSHED.0.encode(), PUSHED.1[&PUSHED.0.catalogue.to_string()].to_vec()]
}

/// As the head of that folder, and as its catalogue. A host can make their checksums right.
fn packs(data: &[u8]) {
    let (mut head, mut files) = PUSHED.clone();
    let search = |body: Vec<u8>, files: &HashMap<String, Bytes>| {
        let head = StoredHead { lock: None, body: body.into() }.encode();
        let Ok(pile) = RemotePile::of_folder("fuzzed", head, None) else { return };
        for _ in 0..30 {
            let main = pile.resolve("main").and_then(|handle| Collection::open(&pile, handle));
            let search = Search::new().text("hunting").vector([0.5; 12]).k(2);
            let Err(Error::Pending) = main.and_then(|it| it.search(&search)) else { return };
            for wanted in pile.wanted() {
                files.get(&*wanted.file).inspect(|&it| pile.supply(&wanted.file, 0, it.clone()));
            }
        }
    };
    search(data.into(), &files);
    (head.catalogue_hash, head.catalogue.length) = (Hash::of(data), (data.len() as u32).into());
    files.insert(head.catalogue.to_string(), data.to_vec().into());
    search(head.encode(), &files);
}

fn syntax_seeds() -> Vec<Vec<u8>> {
    let query = r#"+w1 -"w2 w3" (b:w5* or w11~2) and not a:(w7 w9)"#;
    let filter = r#"`tag` in ("1", '2') and not (n >= -1.5e3 or n exists) or tag not in [x]"#;
    vec![query.into(), filter.into()]
}

/// A text as plain words, as a query and as a filter.
fn syntax(data: &[u8]) {
    let text = String::from_utf8_lossy(data);
    let words = TextQuery::words(&*text);
    for query in [words.clone(), words.with_typos().as_you_type()] {
        MAIN.search(&Search::new().query(query)).expect("plain text is never an error");
    }
    let by_query = text.parse().and_then(|query: TextQuery| {
        let document = Document::new("").field("a", &*text);
        MAIN.highlighter(&query)?.snippets(&document, 20)?;
        MAIN.search(&Search::new().query(query))
    });
    let by_filter = text.parse().and_then(|filter| MAIN.search(&Search::new().filter(filter)));
    let _ = [by_query, by_filter].map(|result| result.map_err(|error| error.to_string()));
}

fn query_seeds() -> Vec<Vec<u8>> {
    let queries = [
        r#"find ?a ?s where tag+(?a, "1"), matches(?a, $p, ?s), n(?a, ?n), ?n >= -1.5e3 order by ?s desc, ?a limit 3"#,
        "find ?t count(?a, ?b) as ?c where (f.tag(?a, ?t) or n(?a, ?t) and f(?a)), not `n`(?b, _), tag(?b, ?a)",
        "FIND count(*) WHERE similar.ring(?a, ?b, ?s), ?a in (1, '2', 007), 0.5 < ?s, ?a != ?b, ?b not in [true]",
        "find ?a where similar.fast([1, 0, 1], ?a) or matches(?a, syntax('+w1 w2*')) or similar.fast(id(1), ?a)",
    ];
    queries.map(Vec::from).into()
}

/// A text as a query, which is also run. A short one can ask for hours of work, so it has a time limit.
fn query(data: &[u8]) {
    let answer = String::from_utf8_lossy(data).parse().and_then(|query: Query| {
        let query = query.param("p", "w1 w2").facts("f", MAIN.clone()).explain(true);
        MAIN.query(&query.timeout(Duration::from_millis(200)))
    });
    if let Ok(answer) = answer.map_err(|error| error.to_string()) {
        let distinct = std::collections::HashSet::<_>::from_iter(&answer.rows);
        assert_eq!(distinct.len(), answer.rows.len());
    }
}

fn document_seeds() -> Vec<Vec<u8>> {
    let table = "Title\r\n\r\nid;Text;n;day;v\r\n007;\"a \"\"b\"\"\nc\";1.234,5;13/01/24;[1,2]\r\n";
    let json = r#"{"_id": 7.0, "text": "é", "n": "1,5", "x": {"y": [NaN, 1e400]}, "v": [1, 2]}"#;
    let wide = table.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let texts = [table, &table.replace(';', "\t"), json, &format!("[{json},\n{json}]"), "# A\nb"];
    let texts = texts.map(Vec::from).into_iter().chain([wide, b"id,text\n1,caf\xe9".into()]);
    let named = texts.flat_map(|text| (0..4).map(move |name| [&text[..], &[name]].concat()));
    // The last character picks the file's name.
    let others = [
        r#"{"hits": {"hits": [{"_id": "a", "_source": {"at": {"$date": 1}, "t": "\ud83d"}}]}}"#,
        r#"{"id": {"0": "a", "1": "b"}, "v": {"0": "array([1., 2.])", "1": Infinity}}"#,
        r#"{"columns": ["a", 1], "index": ["x", 2], "data": [[1, "b"], [null, [2]]]}"#,
        "{\"index\": {\"_id\": 1}}\n{\"type\": \"Feature\", \"geometry\": 1, \"properties\": {}}",
    ];
    let pages = [
        "<meta charset=koi8-r><title>a</title><h1>b <nav>c</nav></h1><pre> é<li>d<p hidden>e&amp;\x04",
        "---\na: &x [1, {b: 2024-03-01}]\nc: *x\n<<: {d: 'e'}\n---\n# T\x05",
        "+++\na = [1, 0.5]\n[b]\nc = 2024-03-01T10:00:00Z\n+++\ntext\x05",
        "\"a\",\"b\"\n\"1\",3.10,\"c, d\"\n\"2\",3.1,e\n\x00",
    ];
    let others = others.map(|text| [text, "\x03"].concat().into());
    named.chain(others).chain(pages.map(Vec::from)).collect()
}

/// Calls `read` with a file that has the bytes but the last, which picks one of `names`.
fn as_file(data: &[u8], names: &[&str], read: impl FnOnce(&std::path::Path)) {
    let Some((&choice, bytes)) = data.split_last() else { return };
    let suffix = names[usize::from(choice) % names.len()];
    let file = tempfile::Builder::new().suffix(suffix).tempfile().unwrap();
    std::fs::write(&file, bytes).unwrap();
    read(file.path());
}

fn documents(data: &[u8]) {
    as_file(data, &[".any", ".tsv", ".txt", ".json", ".html", ".md"], |path| {
        let _ = Corpus::new([path]).read(Schema::new());
        let _ = Corpus::new([path]).vector_field("v").read(Schema::new().number("n").date("day"));
        let _ = Corpus::new([path]).read_facts(&Default::default());
        let _ = Queries::new(path).read();
    });
}

fn vector_seeds() -> Vec<Vec<u8>> {
    let npy = |descr: &str, order: &str| {
        let header = format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': (2, 2), }}");
        [b"\x93NUMPY\x01\x00\x46\x00", format!("{header:69}\n").as_bytes(), &[1; 16], &[0]].concat()
    };
    let tensor = r#"{"v":{"dtype":"BF16","shape":[2,2],"data_offsets":[0,8]}}"#;
    vec![
        npy("<f4", "False"),
        npy(">i4", "True"),
        [&[2, 0, 0, 0][..], &[1; 9]].concat(),
        [&[1, 0, 0, 0, 2, 0, 0, 0][..], &[2; 9]].concat(),
        [&(tensor.len() as u64).to_le_bytes(), tensor.as_bytes(), &[0; 9]].concat(),
        b"{\"data\": [{\"index\": 0, \"embedding\": [1, 2]}, [3, 4]]}\0".into(),
    ]
}

fn vectors(data: &[u8]) {
    as_file(data, &[".npy", ".fvecs", ".fbin"], |path| {
        let Ok(vectors) = Vectors::open(path) else { return };
        for row in 0..vectors.len() {
            assert_eq!(vectors.get(row).unwrap().to_f32().len(), vectors.dimension());
        }
    });
}
