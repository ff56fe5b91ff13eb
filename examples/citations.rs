//! Entities as terms: index each paper by the papers that it cites, and BM25 ranks by shared
//! references, counting rare ones most.

use pilesearch::prelude::*;

fn main() -> pilesearch::Result<()> {
    let [textbook, survey, niche] = ["textbook", "survey", "niche"].map(Id::named);
    let mut builder = BM25Builder::new();
    builder.insert("first paper", [textbook, niche]);
    builder.insert("second paper", [textbook, survey]);
    builder.insert("third paper", [textbook, survey, niche]);
    builder.insert("fourth paper", [textbook]);
    let citations = builder.build()?;

    println!("Cite the survey:");
    for paper in find!((paper: Value), citations.matches(paper, &[survey.into()], 0.0)) {
        println!("  {}", paper?);
    }

    println!("Closest to a draft that cites the textbook and the niche paper:");
    for (paper, score) in citations.top_k(&[textbook.into(), niche.into()], 3)? {
        println!("  {score:.3}  {paper}");
    }
    Ok(())
}
