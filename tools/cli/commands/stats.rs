use std::path::PathBuf;

use clap::Args;
use editdex::tables::write::Formatter;
use editdex::{Fold, Index, Layout};

use crate::failure::Result;
use crate::layout::order_name;
use crate::output::{OutputOptions, printer};

/// Tell what an index holds
#[derive(Args)]
#[command(after_help = "Example:\n  editdex stats words.edx --output jsonl")]
pub struct Stats {
    /// The index
    index: PathBuf,

    #[command(flatten)]
    output: OutputOptions,
}

impl Stats {
    pub fn run(self) -> Result<()> {
        let summary = Index::open(&self.index)?.snapshot().summary();
        let fold = match (summary.fold.contains(Fold::CASE), summary.fold.contains(Fold::ACCENTS)) {
            (false, false) => "none",
            (true, false) => "case",
            (false, true) => "accents",
            (true, true) => "case,accents",
        };
        let mut values = vec![
            ("records", summary.records.into()),
            ("highest_id", summary.highest_id.into()),
            ("longest_text", summary.longest_text.into()),
            ("layout", if summary.layout == Layout::HsTree { "hs" } else { "bed" }.into()),
            ("trie", summary.has_trie.into()),
            ("fold", fold.into()),
            ("weights", summary.has_weights.into()),
            ("payloads", summary.has_payloads.into()),
            ("columns", summary.columns.into()),
            ("runs", summary.runs.into()),
            ("delta_records", summary.delta_records.into()),
            ("deleted_records", summary.deleted_records.into()),
            ("log_bytes", summary.log_bytes.into()),
            ("bytes", summary.bytes.into()),
            ("format_version", summary.format_version.into()),
        ];
        if let Some(tree) = summary.tree {
            let options = tree.options;
            let fill = tree.used_bytes as f64 / (tree.pages * options.page_size as u64) as f64;
            values.extend([
                ("order", options.order.map(order_name).into()),
                ("page_size", options.page_size.into()),
                ("height", tree.height.into()),
                ("pages", tree.pages.into()),
                ("fill", ((fill * 1000.0).round() / 1000.0).into()),
                ("garbage_pages", tree.garbage_pages.into()),
            ]);
            let grams = [
                ("gram_length", options.gram_length),
                ("buckets", options.buckets),
                ("bits", options.bits),
            ];
            values
                .extend(grams.into_iter().filter_map(|(name, value)| Some((name, value?.into()))));
        }
        let formatter = Formatter::new(self.output.form(), None);
        let mut printer = printer(formatter.form, &["name", "value"]);
        printer.print(|out| formatter.values(&values, out))?;
        Ok(printer.flush()?)
    }
}
