//! Whatever a host does, a search gives the right answer or a clear error.

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use flate2::Compression;
use flate2::write::GzEncoder;

use super::*;
use crate::command::server::{Request, Server, response};

/// Opens both layouts on `server`, and searches them.
fn outcomes(
    site: &Site,
    server: &Server,
    query: &str,
    options: &Options,
) -> [Result<(), String>; 2] {
    let search = Search::new().text("w7 w450");
    ["pushed/", "pile"].map(|place| {
        let found = open(format!("{}/{place}{query}", server.url()), options)
            .and_then(|it| answer(&it, &search));
        found
            .map(|it| assert_eq!(it, answer(&site.local, &search).unwrap()))
            .map_err(|it| it.to_string())
    })
}

fn without(header: &str, response: Vec<u8>) -> Vec<u8> {
    let end = response.windows(4).position(|it| it == b"\r\n\r\n").unwrap() + 2;
    let lines = response[..end]
        .split_inclusive(|&it| it == b'\n')
        .filter(|it| !it.starts_with(header.as_bytes()));
    lines.chain([&response[end..]]).collect::<Vec<_>>().concat()
}

#[test]
fn hosts_that_can_be_worked_with_give_the_right_answer() {
    let site = Site::new();
    let folder = site.folder.path().to_owned();
    let whole = move |request: &Request| fs::read(folder.join(host::file_of(request))).unwrap();
    let plain = whole.clone();
    let gzip = move |request: &Request| {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::none());
        encoder.write_all(&whole(request)).unwrap();
        encoder.finish().unwrap()
    };
    let (count, on_the_fly) = (AtomicUsize::new(0), gzip.clone());
    let elsewhere = host::start(site.folder.path(), |_, good| good);
    let moved = elsewhere.url();
    type Change = Box<dyn Fn(&Request, Vec<u8>) -> Vec<u8> + Send + Sync>;
    let hosts: [(&str, Change); 6] = [
        ("ignores ranges", Box::new(move |request, _| response(200, "", plain(request)))),
        (
            "compresses",
            Box::new(move |request, _| {
                response(200, "content-encoding: gzip\r\n", on_the_fly(request))
            }),
        ),
        (
            "has only gzip",
            Box::new(move |request, _| {
                let bytes = gzip(request);
                let read =
                    |it: std::ops::Range<u64>| bytes[it.start as usize..it.end as usize].to_vec();
                host::ranged(request, bytes.len() as u64, "content-encoding: gzip\r\n", read)
            }),
        ),
        ("hides the range", Box::new(|_, good| without("content-range", good))),
        (
            "redirects",
            Box::new(move |request, _| {
                response(302, &format!("location: {moved}{}\r\n", request.path), "")
            }),
        ),
        (
            "is busy at times",
            Box::new(move |_, good| match count.fetch_add(1, SeqCst) % 29 {
                0 => response(429, "retry-after: 0\r\n", ""),
                7 => response(503, "", ""),
                14 => good[..good.len() - 1].to_vec(),
                _ => good,
            }),
        ),
    ];
    for (habit, change) in hosts {
        let server = host::start(site.folder.path(), change);
        assert_eq!(outcomes(&site, &server, "", &options()), [Ok(()), Ok(())], "{habit}");
        // No file is downloaded more than once.
        assert!(habit != "ignores ranges" || server.take_requests().len() <= 6);
    }
}

#[test]
fn a_download_that_is_damaged_once_is_fetched_again() {
    let site = Site::new();
    for unlucky in 0..64 {
        let count = AtomicUsize::new(0);
        let server = host::start(site.folder.path(), move |_, mut good| {
            let body = good.windows(4).position(|it| it == b"\r\n\r\n").unwrap() + 4;
            if count.fetch_add(1, SeqCst) == unlucky {
                good[body..].iter_mut().step_by(5).for_each(|byte| *byte ^= 2);
            }
            good
        });
        assert_eq!(outcomes(&site, &server, "", &options()), [Ok(()), Ok(())], "{unlucky}");
    }
}

#[test]
fn a_signature_goes_with_every_request_and_is_in_no_error() {
    let site = Site::new();
    let server = host::start(site.folder.path(), |request, good| {
        if request.method == "GET" && request.path.ends_with("?sig=s3cret") {
            good
        } else {
            response(403, "", "")
        }
    });
    assert_eq!(outcomes(&site, &server, "?sig=s3cret", &options()), [Ok(()), Ok(())]);
    for error in outcomes(&site, &server, "?sig=0ld", &options()).map(Result::unwrap_err) {
        assert!(error.contains("status 403") && !error.contains("0ld"), "{error}");
    }
}

#[test]
fn hosts_that_cannot_give_an_error_that_says_why() {
    let site = Site::new();
    let is_late = |request: &Request| {
        host::range_of(request, u64::MAX)
            .is_some_and(|it| it.start > 0 && (8192..16384).contains(&it.count()))
    };
    type Change = fn(&Request, Vec<u8>) -> Vec<u8>;
    let hosts: [(&str, Change); 6] = [
        ("status 503", |_, _| response(503, "retry-after: 86400\r\n", "")),
        ("too many redirects", |request, _| {
            response(307, &format!("location: {}\r\n", request.path), "")
        }),
        ("sends more than", |_, _| response(206, "", [0; 1 << 20])),
        ("\"br\"", |_, _| response(200, "content-encoding: br\r\n", "")),
        ("is damaged", |_, mut good| {
            good.iter_mut().rev().take(8192).for_each(|byte| *byte ^= 1);
            good
        }),
        ("stalled", |_, good| {
            std::thread::sleep(Duration::from_millis(1500));
            good
        }),
    ];
    for (message, change) in hosts {
        let server =
            host::start(
                site.folder.path(),
                move |it, good| if is_late(it) { change(it, good) } else { good },
            );
        let patience = Duration::from_millis(if message == "stalled" { 300 } else { 5000 });
        for error in
            outcomes(&site, &server, "", &options().timeout(patience)).map(Result::unwrap_err)
        {
            assert!(error.contains(message), "{message}: {error}");
        }
    }
    let app = Server::start(|_| response(200, "", "<html>"));
    assert!(
        outcomes(&site, &app, "", &options())
            .iter()
            .all(|it| it.as_ref().unwrap_err().contains("is not a pile"))
    );
}

#[test]
fn a_search_that_failed_can_be_tried_again_and_nothing_damaged_was_cached() {
    let (site, is_faulty) = (Site::new(), Arc::new(AtomicBool::new(false)));
    let flag = is_faulty.clone();
    let server = host::start(site.folder.path(), move |_, mut good| {
        *good.last_mut().unwrap() ^= u8::from(flag.load(SeqCst));
        good
    });
    let search = Search::new().text("w8 w321");
    let remote =
        open(format!("{}/pushed/", server.url()), &options().cache(site.path("cache"), 1 << 30))
            .unwrap();
    is_faulty.store(true, SeqCst);
    assert!(matches!(remote.search(&search), Err(Error::DamagedBlob { .. })));
    is_faulty.store(false, SeqCst);
    assert_eq!(answer(&remote, &search).unwrap(), answer(&site.local, &search).unwrap());
}

#[test]
fn a_file_that_grows_stays_readable_and_one_that_is_replaced_says_so() {
    let mut site = Site::new();
    let server = host::start(site.folder.path(), |_, good| good);
    let (url, search) = (format!("{}/pile", server.url()), Search::new().text("w9 w77"));
    let [grown, replaced, shortened] = [(); 3].map(|()| open(&url, &options()).unwrap());
    let expected = answer(&site.local, &search).unwrap();
    site.edit(0..0, &[&expected[0].0.id]);
    assert_eq!(answer(&grown, &search).unwrap(), expected);

    let shifted = [&[0; 64], &fs::read(site.path("pile")).unwrap()[..]].concat();
    for (content, collection) in [(&shifted[..], replaced), (&shifted[..1000], shortened)] {
        fs::write(site.path("other"), content)
            .and_then(|()| fs::rename(site.path("other"), site.path("pile")))
            .unwrap();
        let error = answer(&collection, &search).unwrap_err().to_string();
        assert!(error.contains("replaced") && error.contains("open it again"), "{error}");
    }
}

#[test]
fn a_length_that_is_out_of_date_never_opens_an_older_commit() {
    let mut site = Site::new();
    let (before, folder) = (fs::read(site.path("pile")).unwrap(), site.folder.path().to_owned());
    site.edit(0..0, &["d1"]);
    let is_first = AtomicBool::new(true);
    let server = Server::start(move |request| match is_first.swap(false, SeqCst) {
        true => host::ranged(request, before.len() as u64, "", |it| {
            before[it.start as usize..it.end as usize].to_vec()
        }),
        false => host::serve(&folder, request),
    });
    assert_eq!(open(format!("{}/pile", server.url()), &options()).unwrap().len(), DOCUMENTS - 1);
}
