use super::*;
use proptest::prelude::*;

fn read(bytes: &[u8], input: &str, output: &str) -> Result<Vec<[f64; 2]>> {
    let file = tempfile::NamedTempFile::new()?;
    std::fs::write(&file, bytes)?;
    let (request, mut rows) =
        (Request { output: output.into(), inputs: vec![input.into()], ..Request::default() }, Vec::new());
    Table::open(file.path(), &TableOptions::default())?.read(&request, &mut |row| {
        rows.push([row.inputs[0], row.output]);
        ControlFlow::Continue(())
    })?;
    Ok(rows)
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn every_dialect_reads_as_the_clean_table(
        rows in prop::collection::vec([-1e4..1e4_f64, -1e-3..1e-3_f64], 8..30),
        (delimiter, decimal) in prop::sample::select(vec![(",", "."), (", ", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), ("  ", "."), (" ", ","), ("|", ".")]),
        ending in prop::sample::select(vec!["\n", "\r\n", "\r", "\n\n"]),
        title in prop::sample::select(vec!["", "Motor test", "# made by hand, 2 columns"]),
        header in prop::sample::select(vec![None, Some(""), Some("# ")]),
        quote in prop::sample::select(vec!["", "\""]),
        trailing: bool,
        encoding in 0..5,
    ) {
        let line = |cells: [String; 2]| {
            let text = cells.map(|cell| format!("{quote}{cell}{quote}")).join(delimiter);
            format!("{text}{}{ending}", if trailing { delimiter } else { "" })
        };
        let mut text = format!("{title}{ending}");
        text.extend(header.map(|mark| format!("{mark}{}", line(["u".into(), "y°".into()]))));
        text.extend(rows.iter().map(|row| line(row.map(|value| format!("{value:?}").replace('.', decimal)))));
        let bytes: Vec<u8> = match encoding {
            0 => text.into(),
            1 => format!("\u{feff}{text}").into(),
            2 => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
            3 => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            _ => encoding_rs::WINDOWS_1252.encode(&text).0.into(),
        };
        let (input, output) = if header.is_some() { ("u", "y°") } else { ("1", "2") };
        prop_assert_eq!(read(&bytes, input, output).unwrap(), rows);
    }

    #[test]
    fn any_text_is_read_or_refused_with_a_reason(text in "[-0-3.,;:e#\"a\t\r\n é]{0,120}") {
        match read(text.as_bytes(), "1", "2") {
            Ok(rows) => prop_assert!(rows.len() <= text.len()),
            Err(error) => prop_assert!(!error.to_string().is_empty()),
        }
    }
}
