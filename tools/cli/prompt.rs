//! The live prompt of `complete`.

use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use crossterm::cursor::{MoveToColumn, MoveUp};
use crossterm::event::{self, Event, KeyCode, KeyEvent, KeyEventKind, KeyModifiers};
use crossterm::style::{Attribute, Print, SetAttribute};
use crossterm::terminal::{self, Clear, ClearType};
use crossterm::{execute, queue};
use editdex::tables::printable;
use editdex::{ErrorKind, Hit, Typeahead};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use crate::failure::{Failure, Result};
use crate::output::wants_colour;

/// How soon a signal is noticed.
const POLL: Duration = Duration::from_millis(100);

/// How soon a key cancels a search. One that is quicker than this is always shown.
const KEY_POLL: Duration = Duration::from_millis(10);

/// Puts the terminal back as it was, however the prompt ends.
struct RawMode;

impl RawMode {
    fn enter() -> io::Result<Self> {
        terminal::enable_raw_mode()?;
        let guard = Self;
        execute!(io::stdout(), event::EnableBracketedPaste)?;
        Ok(guard)
    }
}

impl Drop for RawMode {
    fn drop(&mut self) {
        let _ = execute!(
            io::stdout(),
            MoveToColumn(0),
            Clear(ClearType::FromCursorDown),
            event::DisableBracketedPaste
        );
        let _ = terminal::disable_raw_mode();
    }
}

/// Completes as the user types. Enter prints the chosen text.
pub fn prompt(typing: Typeahead) -> Result<()> {
    let is_cancelled = Arc::new(AtomicBool::new(false));
    let mut typing = typing.stop_on(Arc::clone(&is_cancelled));
    let is_signalled = Arc::new(AtomicBool::new(false));
    #[cfg(unix)]
    let hang_up = &[signal_hook::consts::SIGHUP];
    #[cfg(not(unix))]
    let hang_up = &[];
    for &signal in signal_hook::consts::TERM_SIGNALS.iter().chain(hang_up) {
        signal_hook::flag::register(signal, Arc::clone(&is_signalled)).map_err(Failure::output)?;
    }
    let raw_mode = RawMode::enter().map_err(Failure::output)?;
    let mut text = String::new();
    let mut chosen = 0;
    let mut hits = Vec::new();
    let answer = 'typing: loop {
        let started = Instant::now();
        let completed = until_next_key(&is_cancelled, &is_signalled, || typing.set(&text))?;
        let took = started.elapsed();
        // The hits of an earlier text stay on the screen until a search has time to finish.
        let mut are_stale = completed.is_none();
        hits = completed.unwrap_or(hits);
        // Keys that leave the text as it is, such as the arrows, need no new completion.
        while text == typing.text() {
            draw(&text, &hits, chosen, took).map_err(Failure::output)?;
            if are_stale && !is_event_waiting(&is_signalled) {
                continue 'typing;
            }
            let (code, is_control) = match next_event(&is_signalled).map_err(Failure::output)? {
                None => return Err(Failure::Failed("stopped by a signal".into())),
                Some(Event::Key(KeyEvent { code, modifiers, kind, .. }))
                    if kind != KeyEventKind::Release =>
                {
                    (code, modifiers == KeyModifiers::CONTROL)
                }
                Some(Event::Paste(pasted)) => {
                    text.extend(pasted.chars().filter(|symbol| !symbol.is_control()));
                    continue;
                }
                Some(_) => continue,
            };
            let is_enter =
                code == KeyCode::Enter || (code, is_control) == (KeyCode::Char('j'), true);
            if are_stale && (is_enter || matches!(code, KeyCode::Down | KeyCode::Tab)) {
                (hits, are_stale) = (typing.hits()?, false);
            }
            match (code, is_control) {
                (KeyCode::Esc, _) | (KeyCode::Char('c' | 'd'), true) => break 'typing None,
                _ if is_enter => break 'typing hits.get(chosen).cloned(),
                (KeyCode::Up, _) => chosen = chosen.saturating_sub(1),
                (KeyCode::Down, _) => chosen = (chosen + 1).min(hits.len().saturating_sub(1)),
                (KeyCode::Tab, _) => text = hits.get(chosen).map_or(text, |hit| hit.text.clone()),
                (KeyCode::Backspace, _) | (KeyCode::Char('h'), true) => _ = text.pop(),
                (KeyCode::Char('u'), true) => text.clear(),
                (KeyCode::Char(symbol), false) => text.push(symbol),
                _ => {}
            }
        }
        chosen = 0;
    };
    drop(raw_mode);
    answer
        .map_or(Ok(()), |hit| writeln!(io::stdout(), "{}", printable(&hit.text)))
        .map_err(Failure::output)
}

/// Calls `complete`, and cancels it through `is_cancelled` if a key or a signal comes meanwhile.
fn until_next_key(
    is_cancelled: &AtomicBool,
    is_signalled: &AtomicBool,
    complete: impl FnOnce() -> editdex::Result<Vec<Hit>>,
) -> Result<Option<Vec<Hit>>> {
    let (running, finished) = mpsc::channel::<()>();
    let outcome = thread::scope(|scope| {
        scope.spawn(move || {
            while finished.recv_timeout(KEY_POLL) == Err(RecvTimeoutError::Timeout) {
                is_cancelled.fetch_or(is_event_waiting(is_signalled), Ordering::Relaxed);
            }
        });
        // The watcher ends when this is dropped.
        let _running = running;
        complete()
    });
    is_cancelled.store(false, Ordering::Relaxed);
    match outcome {
        Err(error) if error.kind() == ErrorKind::Stopped => Ok(None),
        outcome => Ok(Some(outcome?)),
    }
}

/// Whether [`next_event`] would return at once, if only to report an error.
fn is_event_waiting(is_signalled: &AtomicBool) -> bool {
    is_signalled.load(Ordering::Relaxed) || event::poll(Duration::ZERO).unwrap_or(true)
}

/// Waits for the next key or paste. Returns `None` once a signal has asked the program to end.
fn next_event(is_signalled: &AtomicBool) -> io::Result<Option<Event>> {
    while !is_signalled.load(Ordering::Relaxed) {
        if event::poll(POLL)? {
            return event::read().map(Some);
        }
    }
    Ok(None)
}

/// As many of `symbols` as fit in `room` cells of the terminal. Their width is taken from `room`.
fn fitting(symbols: impl Iterator<Item = char>, room: &mut usize) -> String {
    symbols
        .map_while(|symbol| {
            room.checked_sub(symbol.width().unwrap_or(0)).map(|left| *room = left).map(|()| symbol)
        })
        .collect()
}

/// Draws from the line of the cursor down, and leaves the cursor after the text. No line wraps.
fn draw(text: &str, hits: &[Hit], chosen: usize, took: Duration) -> io::Result<()> {
    let (columns, rows) =
        terminal::size().ok().filter(|&(columns, _)| columns > 0).unwrap_or((80, 24));
    let columns = usize::from(columns);
    let mut out = Vec::new();
    let style = |attribute| {
        if wants_colour() { SetAttribute(attribute).to_string() } else { String::new() }
    };
    let bold = style(Attribute::Bold) + &style(Attribute::Underlined);
    let dim = style(Attribute::Dim);
    let plain = style(Attribute::Reset);
    // A text that is too long for the line shows its end, where the cursor is.
    let reversed_end = fitting(printable(text).chars().rev(), &mut columns.saturating_sub(3));
    let end: String = reversed_end.chars().rev().collect();
    queue!(out, MoveToColumn(0), Clear(ClearType::FromCursorDown), Print(format!("> {end}")))?;

    // The list scrolls so that the chosen hit is on the screen.
    let room_for_hits = usize::from(rows).saturating_sub(2);
    let shown = hits
        .iter()
        .enumerate()
        .skip((chosen + 1).saturating_sub(room_for_hits))
        .take(room_for_hits);
    for (at, hit) in shown.clone() {
        let lead = format!("{} {:>2}  ", if at == chosen { '*' } else { ' ' }, hit.distance);
        let mut room = columns.saturating_sub(1);
        write!(out, "\r\n{dim}{}{plain}", fitting(lead.chars(), &mut room))?;
        let prefix = 0..hit.prefix_length.unwrap_or(0);
        let is_matched = |at| prefix.contains(&at) || hit.matched.iter().any(|it| it.contains(&at));
        let symbols = Vec::from_iter((0..).map(is_matched).zip(hit.text.chars()));
        for stretch in symbols.chunk_by(|a, b| a.0 == b.0) {
            let text: String = stretch.iter().map(|&(_, symbol)| symbol).collect();
            let text = fitting(printable(&text).chars(), &mut room);
            write!(out, "{}{text}{plain}", if stretch[0].0 { &bold } else { "" })?;
        }
    }
    let status = format!("{:.3} ms. Enter chooses, Esc leaves.", took.as_secs_f64() * 1e3);
    write!(out, "\r\n{dim}{}{plain}", fitting(status.chars(), &mut columns.saturating_sub(1)))?;
    queue!(out, MoveUp(shown.len() as u16 + 1), MoveToColumn(2 + end.width() as u16))?;
    io::stdout().write_all(&out).and_then(|()| io::stdout().flush())
}
