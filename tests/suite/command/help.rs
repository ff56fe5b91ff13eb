//! What the command says about itself, and where it uses colour.

use super::Folder;

#[test]
fn every_verb_has_an_example_and_is_completed() {
    let folder = Folder::new();
    let help = folder.ok("--help");
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names = listed.take_while(|line| !line.is_empty()).filter(|it| !it.starts_with("   "));
    let verbs: Vec<_> = names.flat_map(|line| line.split_whitespace().next()).collect();
    assert!(verbs.contains(&"index") && verbs.contains(&"completions"));

    let scripts = ["bash", "zsh", "fish"].map(|shell| folder.ok(&format!("completions {shell}")));
    for verb in verbs.into_iter().filter(|&verb| verb != "help") {
        let help = folder.ok(&format!("{verb} --help"));
        let examples = help.split_once("\nExample").map_or("", |it| it.1);
        assert!(examples.contains(&format!("pilesearch {verb} ")), "{verb}");
        assert!(scripts.iter().all(|script| script.contains(verb)), "{verb}");
    }
}

#[test]
fn a_pipe_gets_no_colour() {
    let folder = Folder::indexed();
    for (line, code) in [("--help", 0), ("search a.pile striped", 0), ("search --wrong", 2)] {
        let (out, error) = folder.run(line, code);
        assert!(!(out + &error).contains('\x1b'), "{line}");
    }
}

#[test]
fn the_man_page_has_every_verb_with_its_flags_and_examples() {
    let page = Folder::new().ok("man");
    let verbs = page.lines().filter_map(|line| line.strip_prefix(".SH \"PILESEARCH "));
    let verbs: Vec<_> = verbs.map(|verb| verb.trim_end_matches('"').to_lowercase()).collect();
    assert!(
        verbs.len() > 20
            && verbs.iter().all(
                |verb| page.contains(&format!("  pilesearch {verb} ")) || verb == "completions"
            )
    );
    assert!(page.contains(".TH pilesearch 1") && page.contains(r"\-\-as\-you\-type"));
}

#[test]
fn a_newcomers_slips_are_explained() {
    let folder = Folder::indexed();
    folder.fails("search a.pile", 2, "Usage: pilesearch search [OPTIONS] <PILE> [TEXT]");
    folder.fails("index a.pile animals.jsonl --embed owner/model", 1, "write --embed=owner/model");
}
