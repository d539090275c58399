//! Tables that read well in a terminal and are Markdown too.

use std::fmt;

/// A table. Columns whose cells all start with a digit are aligned to the right.
pub struct Table(Vec<Vec<String>>);

impl Table {
    pub fn new(headings: impl IntoIterator<Item = impl ToString>) -> Self {
        let mut table = Self(Vec::new());
        table.row(headings);
        table
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = impl ToString>) {
        let cells = cells.into_iter().map(|cell| cell.to_string());
        self.0.push(cells.collect());
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_figure = |cell: &String| cell.chars().next().is_none_or(|c| c.is_ascii_digit());
        let columns: Vec<_> = (0..self.0[0].len())
            .map(|column| {
                let cells = self.0.iter().filter_map(|row| row.get(column));
                let width = cells.clone().map(|cell| cell.chars().count()).max();
                (width.unwrap_or(0).max(3), cells.skip(1).all(is_figure))
            })
            .collect();
        for (number, row) in self.0.iter().enumerate() {
            for (column, &(width, right)) in columns.iter().enumerate() {
                match row.get(column).map_or("", String::as_str) {
                    cell if right => write!(f, "| {cell:>width$} ")?,
                    cell => write!(f, "| {cell:width$} ")?,
                }
            }
            writeln!(f, "|")?;
            if number == 0 {
                for &(width, right) in &columns {
                    write!(f, "|-{:-<width$}{}", "", if right { ':' } else { '-' })?;
                }
                writeln!(f, "|")?;
            }
        }
        Ok(())
    }
}
