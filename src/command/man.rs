//! `pilesearch man`.

use std::io::{self, Write};

use clap::{Args, Command};

/// The sections that no verb's help has, in roff.
const CLOSING: &str = r".SH ENVIRONMENT
.TP
.B PILESEARCH_PASSPHRASE
The key of an encrypted pile.
.TP
.B PILESEARCH_CACHE
The folder that keeps what is read from a URL.
.TP
.BR PILESEARCH_EMBED_URL , \ PILESEARCH_EMBED_KEY
The service that runs a collection's model, and its key.
.TP
.BR HF_HOME , \ HF_HUB_OFFLINE , \ HF_TOKEN
Where models are kept, whether they may be downloaded, and as whom.
.TP
.BR AWS_ACCESS_KEY_ID , \ AWS_SECRET_ACCESS_KEY , \ AWS_REGION , \ AWS_ENDPOINT_URL
How to reach an s3:// URL.
.SH EXIT STATUS
0 on success, 1 on a failure, and 2 on wrong usage.
Results go to standard output, and notes to standard error.
";

const DESCRIPTION: &str = r".SH DESCRIPTION
.B pilesearch index
turns documents into a collection, and stores that under a name in a pile, which is one file.
The same content always gives the same hash.
The other verbs search a collection, edit it, move its name, and ship it.
.PP
A REF is a name, NAME~N for its state N back, a hash, or the first 8 digits or more of one.
A PILE that is only read may be a URL, or a folder that
.B pilesearch push
wrote.
";

/// Print the manual page, which has every verb and flag
#[derive(Args)]
#[command(after_help = "Examples:\n  \
    pilesearch man | man -l -\n  \
    pilesearch man > ~/.local/share/man/man1/pilesearch.1")]
pub struct Man {}

impl Man {
    pub fn run(self, command: Command, out: &mut dyn Write) -> anyhow::Result<()> {
        let mut command = command.disable_help_subcommand(true);
        command.build();
        let page = clap_mangen::Man::new(command.clone());
        page.render_title(out)?;
        page.render_name_section(out)?;
        writeln!(
            out,
            ".SH SYNOPSIS\n.B pilesearch\n.I VERB\n[\\fIOPTIONS\\fR] [\\fIARGUMENTS\\fR]"
        )?;
        out.write_all(DESCRIPTION.as_bytes())?;
        command.get_subcommands_mut().try_for_each(|verb| write_verb(verb, out))?;
        Ok(out.write_all(CLOSING.as_bytes())?)
    }
}

fn write_verb(verb: &mut Command, out: &mut dyn Write) -> io::Result<()> {
    let usage = verb.render_usage().to_string();
    writeln!(out, ".SH \"PILESEARCH {}\"", verb.get_name().to_uppercase())?;
    writeln!(
        out,
        "{}.\n.PP\n{}",
        escaped(&verb.get_about().unwrap_or_default().to_string()),
        escaped(&usage)
    )?;
    // A verb's sections lie one level down.
    let mut options = Vec::new();
    clap_mangen::Man::new(verb.clone()).render_options_section(&mut options)?;
    out.write_all(String::from_utf8_lossy(&options).replace("\n.SH ", "\n.SS ").as_bytes())?;
    let examples = verb.get_after_help().unwrap_or_default().to_string();
    writeln!(out, ".PP\n.nf\n{}\n.fi", escaped(&examples))
}

/// `text` as roff that prints it, and that can be pasted into a shell.
fn escaped(text: &str) -> String {
    let text = text.replace('\\', r"\e").replace('-', r"\-").replace('\'', r"\(aq");
    Vec::from_iter(text.lines().map(|line| format!(r"\&{line}"))).join("\n")
}
