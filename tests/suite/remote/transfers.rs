//! Push, pull and squash.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use pilesearch::remote::Upload;
use pilesearch::{Key, Progress};

use super::*;

fn files(folder: &Path) -> Vec<Vec<u8>> {
    let packs = fs::read_dir(folder.join("packs")).unwrap().flatten().map(|it| it.path());
    packs.chain([folder.join("head")]).map(|path| fs::read(path).unwrap()).collect()
}

fn size(folder: &Path) -> usize {
    files(folder).iter().map(Vec::len).sum()
}

/// Calls the function with the steps so far, and stops if it says so.
struct Watcher<F>(AtomicU64, F);

impl<F: Fn(u64) -> bool + Send + Sync> Progress for Watcher<F> {
    fn is_cancelled(&self) -> bool {
        self.1(self.0.fetch_add(1, SeqCst))
    }
}

fn watched(stops: impl Fn(u64) -> bool + Send + Sync + 'static) -> Options {
    options().progress(Arc::new(Watcher(AtomicU64::new(0), stops)))
}

#[test]
fn only_what_is_missing_travels_by_every_route() {
    let mut site = Site::new();
    let server = host::start(site.folder.path(), |_, good| good);
    let pull = |site: &Site, from: &str, to: &str| {
        remote::pull(format!("{}/{from}", server.url()), site.path(to), &[], &options()).unwrap()
    };
    let routes = |site: &Site| {
        [
            site.push("copy"),
            pull(site, "pushed/", "a"),
            pull(site, "pile", "b"),
            pull(site, "pushed", "again/"),
        ]
    };
    assert!(
        routes(&site)
            .iter()
            .all(|it| it.blobs > 4_000 && it.names["main"] == site.local.handle().hash())
    );
    let unchanged = files(&site.path("pushed"));
    assert_eq!((site.push("pushed/").blobs, files(&site.path("pushed"))), (0, unchanged));

    site.edit(DOCUMENTS..DOCUMENTS + 1, &[]);
    let (before, sent) = (size(&site.path("pushed")), site.push("pushed/"));
    assert!(sent.bytes < 10_000 && size(&site.path("pushed")) - before < 30_000);
    assert_eq!(routes(&site), [(); 4].map(|()| sent.clone()));
    for place in ["copy", "a", "b"] {
        let pile = Snapshot::open(site.path(place)).unwrap();
        assert_eq!((pile.verify(), pile.resolve("main").unwrap()), (vec![], site.local.handle()));
    }
    remote::open(site.path("again"), &options()).unwrap().check().unwrap();
}

/// A pile whose `main` is a list of the hashes of blobs of these lengths.
fn pile_of_blobs(path: &Path, lengths: &[usize]) -> Vec<Handle<Bytes>> {
    let mut pile = Pile::open(path).unwrap();
    let handles: Vec<_> = (1..)
        .zip(lengths)
        .map(|(byte, &it)| pile.put(&Bytes::from(vec![byte as u8; it])).unwrap())
        .collect();
    let list = pile
        .put(&Bytes::from(format!("{:?}", Vec::from_iter(handles.iter().map(Handle::to_string)))))
        .unwrap();
    pile.set("main", list).map(|()| handles).unwrap()
}

#[test]
fn an_interrupted_transfer_moves_no_name_and_the_next_takes_up_its_work() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    pile_of_blobs(&path("small"), &[0, 5]);
    let handles = pile_of_blobs(&path("large"), &[17 << 20, 8 << 20, 8 << 20, 1 << 20, 9]);
    for to in [path("pile"), path("pushed/")] {
        let before = remote::push(path("small"), &to, &[], &options()).unwrap().names;
        let stopped = remote::push(path("large"), &to, &[], &watched(|steps| steps == 3));
        assert!(matches!(stopped, Err(Error::Cancelled)));
        assert_eq!(remote::open(&to, &options()).unwrap().names().unwrap(), before);

        let times = || {
            Vec::from_iter(
                fs::read_dir(to.join("packs"))
                    .into_iter()
                    .flatten()
                    .flatten()
                    .map(|it| (it.path(), it.metadata().unwrap())),
            )
        };
        let written = times();
        let resumed = remote::push(path("large"), &to, &[], &options()).unwrap();
        if to.is_dir() {
            let large: Vec<_> = written.iter().filter(|it| it.1.len() > 1 << 20).collect();
            assert!(large.len() >= 3 && times().iter().all(|it| it.1.len() <= 16 << 20));
            assert!(
                large.iter().all(|(path, it)| path.metadata().unwrap().modified().unwrap()
                    == it.modified().unwrap())
            );
        } else {
            assert!(resumed.bytes < 18 << 20);
        }
        let pile = remote::open(&to, &options()).unwrap();
        assert!(handles.iter().all(|it| pile.blobs().get_bytes(it.hash()).is_ok()));
    }
}

#[test]
fn of_two_racing_pushes_the_later_fails_and_changes_nothing() {
    let mut site = Site::new();
    site.edit(0..0, &["d1"]);
    build(&site.path("rival"), schema(), [document(1)]);
    let (rival, pushed) = (site.path("rival"), site.path("pushed/"));
    let overtaken =
        watched(move |steps| steps == 0 && remote::push(&rival, &pushed, &[], &options()).is_err());
    let outcome = remote::push(site.path("pile"), site.path("pushed/"), &[], &overtaken);
    assert!(matches!(outcome, Err(Error::Overtaken { .. })));
    assert_eq!(open(site.path("pushed"), &options()).unwrap().len(), 1);

    let expecting = |reference: &str| {
        remote::push(
            site.path("pile"),
            site.path("pushed/"),
            &["main"],
            &options().expect(reference),
        )
    };
    assert!(
        ["none", "main~1"].iter().all(|it| matches!(expecting(it), Err(Error::Conflict { .. })))
    );
    assert_eq!(expecting("main").unwrap().names["main"], site.local.handle().hash());
}

#[test]
fn a_squash_drops_dead_bytes_in_two_steps_and_breaks_no_reader() {
    let mut site = Site::new();
    let (pushed, hour) = (site.path("pushed/"), Duration::from_secs(3600));
    let of_first = open(&pushed, &options()).unwrap();
    let (search, secret) =
        (Search::new().text("w11 w222"), site.local.vector("d3", None).unwrap().unwrap().to_f32());
    let has_secret =
        || files(&pushed).iter().any(|it| it.windows(4).any(|it| it == secret[0].to_le_bytes()));
    let first = answer(&site.local, &search).unwrap();
    site.local = build(&site.path("pile"), schema(), (4..3_000).map(document));
    site.push("pushed/");
    let of_second = open(&pushed, &options()).unwrap();

    let waiting = remote::squash(&pushed, 0, hour, &options()).unwrap();
    assert!(waiting.deleted == 0 && waiting.retired > 0 && has_secret());
    assert_eq!(answer(&of_first, &search).unwrap(), first);
    assert!(
        remote::squash(&pushed, 0, Duration::ZERO, &options()).unwrap().deleted >= waiting.retired
    );
    assert!(!has_secret());
    assert_eq!(answer(&of_second, &search).unwrap(), answer(&site.local, &search).unwrap());
    assert!(matches!(
        of_first.search(&Search::new().text("w39999 w5000")),
        Err(Error::MissingBlob { .. })
    ));
    remote::open(&pushed, &options()).unwrap().check().unwrap();
    site.push("fresh/");
    assert!(size(&pushed).abs_diff(size(&site.path("fresh"))) < 2_000);
}

#[test]
fn readers_on_many_threads_follow_a_squash_also_where_a_missing_pack_is_forbidden() {
    let mut site = Site::new();
    site.local = build(&site.path("pile"), schema(), (4..3_000).map(document));
    site.push("pushed/");
    let server = host::start(site.folder.path(), |_, good| {
        if good.starts_with(b"HTTP/1.1 404") {
            crate::command::server::response(403, "", "")
        } else {
            good
        }
    });
    let in_a_bucket = options()
        .storage("endpoint", server.url())
        .storage("access_key_id", "a")
        .storage("secret_access_key", "b");
    let readers =
        [open(format!("{}/pushed", server.url()), &options()), open("s3://pushed/", &in_a_bucket)]
            .map(Result::unwrap);
    remote::squash(site.path("pushed"), 0, Duration::ZERO, &options()).unwrap();
    std::thread::scope(|scope| {
        for (number, reader) in readers.iter().cycle().take(16).enumerate() {
            let (search, local) = (
                Search::new()
                    .text(format!("w{}", 7 * number + 1))
                    .vector([1.0; 24])
                    .effort(Effort::Exact),
                &site.local,
            );
            scope.spawn(move || {
                assert_eq!(answer(reader, &search).unwrap(), answer(local, &search).unwrap())
            });
        }
    });
}

#[test]
fn a_squash_keeps_what_is_referred_to_loosely_and_the_states_that_it_is_told_to() {
    let folder = tempfile::tempdir().unwrap();
    let (pile, pushed) = (folder.path().join("pile"), folder.path().join("pushed/"));
    let mut upload = Upload::open(&pushed, &options()).unwrap();
    let picture = upload.put(&Bytes::from("a picture")).unwrap();
    let mut builder = CollectionBuilder::new(Schema::new().text("text")).unwrap();
    builder.insert(Document::new("cat").field("picture", picture.to_string())).unwrap();
    let handle = builder.build(&mut upload).unwrap();
    upload.commit("main", handle).unwrap();
    let other = pile_of_blobs(&pile, &[3])[0];
    remote::push(&pile, &pushed, &[], &options()).unwrap();
    for (keep, has_picture) in [(1, true), (0, false)] {
        remote::squash(&pushed, keep, Duration::ZERO, &options()).unwrap();
        let remote = remote::open(&pushed, &options()).unwrap();
        assert_eq!(
            [picture, other].map(|it| remote.blobs().get_bytes(it.hash()).is_ok()),
            [has_picture, true]
        );
    }
    remote::unset(&pushed, "main", &options()).unwrap();
    remote::squash(&pushed, 0, Duration::ZERO, &options()).unwrap();
    assert_eq!(files(&pushed).len(), 2);
}

#[test]
fn damage_stops_a_transfer_and_sending_again_mends_it() {
    let site = Site::new();
    let packs = fs::read_dir(site.path("pushed/packs")).unwrap().flatten();
    let largest = packs.max_by_key(|it| it.metadata().unwrap().len()).unwrap().path();
    let mut bytes = fs::read(&largest).unwrap();
    bytes[1_000_000] ^= 1;
    fs::write(largest, bytes).unwrap();
    let pull = || remote::pull(site.path("pushed"), site.path("copy"), &[], &options());
    assert!(matches!(pull(), Err(Error::DamagedBlob { .. })));
    assert_eq!(Snapshot::open(site.path("copy")).unwrap().names().len(), 0);
    remote::push(site.path("pile"), site.path("pushed/"), &[], &options().resend(true)).unwrap();
    remote::squash(site.path("pushed/"), 0, Duration::ZERO, &options()).unwrap();
    pull().unwrap();
    assert_eq!(Snapshot::open(site.path("copy")).unwrap().verify(), []);
}

#[test]
fn an_encrypted_pile_travels_and_is_searched_and_cached_without_being_exposed() {
    let site = Site::new();
    let keyed = |digit: &str| options().key(Key::new(digit.repeat(64)).unwrap());
    let push =
        |from, to, options: &Options| remote::push(site.path(from), site.path(to), &[], options);
    push("pile", "secret", &keyed("1")).unwrap();
    let asked = options().key_source(|_| Key::new("1".repeat(64)).map(Some));
    push("secret", "sealed/", &asked).unwrap();
    assert!(matches!(push("secret", "pushed/", &asked), Err(Error::NotEncrypted { .. })));
    assert!(matches!(push("sealed/", "pile", &asked), Err(Error::NotEncrypted { .. })));
    assert!(matches!(open(site.path("sealed"), &options()), Err(Error::NeedsKey { .. })));
    assert!(matches!(open(site.path("sealed"), &keyed("2")), Err(Error::WrongKey { .. })));
    remote::squash(site.path("sealed/"), 0, Duration::ZERO, &asked).unwrap();

    let (server, search) =
        (host::start(site.folder.path(), |_, good| good), Search::new().text("w6 w600"));
    for place in ["sealed/", "secret"] {
        let remote = open(
            format!("{}/{place}", server.url()),
            &keyed("1").cache(site.path("cache"), 1 << 30),
        );
        assert_eq!(
            answer(&remote.unwrap(), &search).unwrap(),
            answer(&site.local, &search).unwrap()
        );
    }
    let cached = fs::read_dir(site.path("cache/ranges-new"))
        .unwrap()
        .flatten()
        .map(|it| fs::read(it.path()).unwrap());
    let is_plain = |file: &Vec<u8>| {
        file.windows(6).any(|it| {
            [b"SB25\x01\0", b"SPAG\x01\0", b"SCAT\x01\0", b"\x04\0main"]
                .iter()
                .any(|sign| it == *sign)
        })
    };
    assert!(files(&site.path("pushed")).iter().any(is_plain));
    assert!(!files(&site.path("sealed")).into_iter().chain(cached).any(|it| is_plain(&it)));
    push("sealed/", "back", &asked).unwrap();
    assert!(Snapshot::needs_key(site.path("back")));
}
