//! Draws a progress bar for each phase of a long job, if standard error is a terminal.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use editdex::{Phase, Progress};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

/// A job that ends sooner than this shows no bar, which would only flicker.
const QUIET_AT_FIRST: Duration = Duration::from_millis(300);

const REDRAWS_A_SECOND: u8 = 8;

// The templates of the bars, by what they count.
const BYTES: &str = "{msg:9} {wide_bar} {bytes}/{total_bytes}, {bytes_per_sec}, {eta} left";
const BYTES_OF_UNKNOWN: &str = "{msg:9} {spinner} {bytes}, {bytes_per_sec}";
const RECORDS: &str = "{msg:9} {wide_bar} {human_pos}/{human_len}, {per_sec:0}, {eta} left";

/// The bars of one command, of which one shows at a time. Any thread may update them.
pub struct Bars {
    started: Instant,
    /// The bar on the screen, with the name of its phase.
    current: Mutex<Option<(&'static str, ProgressBar)>>,
}

impl Bars {
    pub fn new() -> Arc<Self> {
        Arc::new(Self { started: Instant::now(), current: Mutex::new(None) })
    }

    /// Takes the bar off the screen.
    pub fn clear(&self) {
        self.current.lock().unwrap_or_else(PoisonError::into_inner).take();
    }

    /// Shows that `done` bytes of input have been read, of `total` if that is known.
    pub fn reading(&self, done: u64, total: Option<u64>) {
        self.show("reading", if total.is_some() { BYTES } else { BYTES_OF_UNKNOWN }, done, total);
    }

    /// Shows that `done` of `total` rows of a result have been written.
    pub fn writing(&self, done: u64, total: u64) {
        self.show("writing", RECORDS, done, Some(total));
    }

    /// Shows the progress that the library reports.
    pub fn working(&self, progress: Progress) {
        let name = match progress.phase {
            Phase::Sorting => "sorting",
            Phase::Indexing => "indexing",
            Phase::Joining => "joining",
            _ => "finishing",
        };
        self.show(name, RECORDS, progress.done, Some(progress.total));
    }

    fn show(&self, name: &'static str, template: &str, done: u64, total: Option<u64>) {
        if self.started.elapsed() < QUIET_AT_FIRST {
            return;
        }
        let mut current = self.current.lock().unwrap_or_else(PoisonError::into_inner);
        // The bar of an earlier phase is dropped, which clears its line.
        current.take_if(|(shown, _)| *shown != name);
        let (_, bar) = current.get_or_insert_with(|| {
            let style = ProgressStyle::with_template(template)
                .unwrap_or_else(|_| ProgressStyle::default_bar());
            let bar = ProgressBar::with_draw_target(
                total,
                ProgressDrawTarget::stderr_with_hz(REDRAWS_A_SECOND),
            );
            let bar =
                bar.with_style(style).with_message(name).with_finish(ProgressFinish::AndClear);
            let bar = bar.with_position(done);
            // What was done before the bar appeared would otherwise count as done in no time.
            bar.reset_eta();
            (name, bar)
        });
        bar.set_position(done);
    }
}
