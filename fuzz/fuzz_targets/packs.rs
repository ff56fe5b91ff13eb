#![no_main]

pilesearch_fuzz::target!("packs");
