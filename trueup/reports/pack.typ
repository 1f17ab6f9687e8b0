// The close pack. pdf.py gives it the sections of outline.py, and the charts' geometry in the units of the pages' SVG.
#let data = json(bytes(sys.inputs.data))
#let (ink, soft, rule, wash) = (rgb("#1b2633"), rgb("#556372"), rgb("#cfd6de"), rgb("#f1f4f8"))
#let (blue, green, amber, red, band) = (rgb("#1f5382"), rgb("#246444"), rgb("#c98a12"), rgb("#a3302a"), rgb("#cfe6d8"))
#let series = (blue, rgb("#1f7a6f"), rgb("#96610f"), rgb("#6b5b95"), red, soft)

#set document(title: data.name + ": close pack, " + data.period)
// Typst carries this font, so the pack is laid out alike on every machine.
#set text(font: "Libertinus Serif", size: 10pt, fill: ink, lang: "en", number-width: "tabular", ligatures: false)
#set par(spacing: 7pt, leading: 0.55em)
#set page(
  paper: "us-letter",
  margin: (x: 0.7in, top: 0.9in, bottom: 0.8in),
  header: context if here().page() > 1 {
    set text(size: 8pt, fill: soft)
    data.name + h(1fr) + [Close pack, #data.period]
  },
  footer: context {
    set text(size: 8pt, fill: soft)
    [Version #data.version#if not data.is_signed [, not signed off]]
    h(1fr)
    [Page #counter(page).display() of #counter(page).final().first()]
  },
)
#show heading.where(level: 1): it => block(above: 22pt, below: 10pt, width: 100%, sticky: true,
  stroke: (bottom: 0.8pt + blue), inset: (bottom: 5pt), text(size: 14pt, fill: blue, it.body))

#let titled(title, caption) = block(above: 14pt, below: 4pt, sticky: true, grid(
  columns: (1fr, auto), column-gutter: 12pt, align: bottom,
  text(weight: "bold", title), text(size: 8pt, fill: soft, style: "italic", caption),
))
#let noted(note) = if note != "" { block(above: 5pt, text(size: 8pt, fill: soft, note)) }

#let figures(it) = {
  let any-stretches = it.columns.any(column => column.stretches)
  let width(column) = if any-stretches and not column.stretches { column.width * 1pt } else { column.share * 1fr }
  // A closing parenthesis stands clear of the digits.
  let cell(column, said) = if column.is_code { text(font: "DejaVu Sans Mono", size: 6pt, said) }
    else if column.is_figure and not said.ends-with(")") { box(said + hide(")")) }
    else if column.is_figure { box(said) } else { said }
  let follows-a-figure(x) = x > 0 and it.columns.at(x - 1).is_figure and not it.columns.at(x).is_figure
  block(breakable: it.lines > 24, above: 14pt, width: 100%, {
    if it.rows.len() == 0 { titled(it.title, it.caption) } else {
      set text(size: it.size * 1pt)
      table(
        columns: it.columns.map(width),
        align: (x, y) => (if it.columns.at(x).is_figure { right } else { left }) + (if y < 2 { bottom } else { top }),
        inset: (x, y) => (left: if follows-a-figure(x) { 7pt } else { 3pt }, right: it.size * 0.3pt, y: 0.42em),
        stroke: (x, y) => if y > 0 { (bottom: if y == 1 { 0.6pt + ink } else { 0.3pt + rule }) },
        fill: (x, y) => if y > 1 and it.rows.at(y - 2).is_total { wash },
        // The title and the caption are in the header, so that every page of a long table has them.
        table.header(
          table.cell(colspan: it.columns.len(), align: left, inset: (x: 0pt, top: 0pt, bottom: 4pt), text(size: 10pt, titled(it.title, it.caption))),
          ..it.columns.map(column => text(weight: "semibold", fill: soft, column.title + if column.is_figure { hide(")") })),
        ),
        ..it.rows.map(row => it.columns.zip(row.cells).map(((column, said)) => table.cell(
          breakable: said.len() > 600,
          text(weight: if row.is_total { "semibold" } else { "regular" }, cell(column, said)),
        ))).flatten(),
      )
    }
    noted(it.note)
  })
}

// A chart is drawn in its own units, and scaled to the room that it has.
#let canvas(width, height, draw) = layout(room => {
  let unit = calc.min(room.width, 520pt) / width
  let put(x, y, body) = place(dx: x * unit, dy: y * unit, body)
  block(width: width * unit, height: height * unit, draw((
    box: (x, y, w, h, fill) => put(x, y, rect(width: w * unit, height: h * unit, fill: fill)),
    line: (a, b, stroke) => place(line(start: a.map(n => n * unit), end: b.map(n => n * unit), stroke: stroke)),
    area: (points, fill) => place(polygon(fill: fill, ..points.map(point => point.map(n => n * unit)))),
    label: (x, y, side, said, ..style) => put(x - (left: 0, center: 150, right: 300).at(side), y - 8, box(
      width: 300 * unit, height: 16 * unit,
      align((left: left, center: center, right: right).at(side) + horizon, text(size: if width > 600 { 8.5pt } else { 7pt }, ..style, said)),
    )),
  )))
})

#let waterfall(it) = {
  let height = it.bars.len() * 21
  let fills = (total: blue, up: rgb("#7f9fbc"), down: rgb("#b4bec9"), deviation: red)
  canvas(860, height, pen => {
    if it.band != none { (pen.box)(it.band.at(0), height - 63, it.band.at(1), 63, band) }
    (pen.line)((it.zero, 0), (it.zero, height), 0.4pt + rule)
    for (n, bar) in it.bars.enumerate() {
      let (y, weight) = (n * 21, if bar.kind == "total" { "bold" } else { "regular" })
      (pen.label)(if bar.kind == "total" { 0 } else { 12 }, y + 10, "left", bar.label, weight: weight)
      (pen.box)(bar.x, y + 4, bar.width, 13, fills.at(bar.kind))
      if n + 1 < it.bars.len() { (pen.line)((bar.end, y + 17), (bar.end, y + 25), 0.4pt + soft) }
      (pen.label)(if bar.amount.ends-with(")") { 856 } else { 852 }, y + 10, "right", bar.amount, weight: weight)
    }
  })
  if it.band != none { noted("The green band is the threshold on either side of the estimate.") }
}

#let lines(it) = {
  canvas(520, 220, pen => {
    if it.band.len() > 0 { (pen.area)(it.band, band) }
    for (y, said) in it.y_labels { (pen.line)((84, y), (496, y), 0.3pt + rule); (pen.label)(78, y, "right", said) }
    for (x, said) in it.x_labels { (pen.label)(x, 208, "center", said) }
    for (points, colour) in it.lines.values().zip(series) {
      for (a, b) in points.windows(2) { (pen.line)(a, b, (paint: colour, thickness: 1.2pt, cap: "round")) }
      if points.len() == 1 { (pen.box)(points.at(0).at(0) - 2, points.at(0).at(1) - 2, 4, 4, colour) }
    }
  })
  for (name, colour) in it.lines.keys().zip(series) { box(square(size: 5pt, fill: colour)) + text(size: 8pt, " " + name) + h(10pt) }
}

#let histogram(it) = {
  canvas(520, 220, pen => {
    (pen.box)(it.band.at(0), 18, it.band.at(1), 174, band)
    for (x, width, height) in it.bars { (pen.box)(x, 192 - height, width, height, blue.transparentize(55%)) }
    (pen.box)(it.mark - 1, 16, 2, 180, red)
    (pen.label)(calc.clamp(it.mark, 40, 480), 7, "center", "Carried DAC", weight: "bold")
    for (x, said) in it.x_labels { (pen.label)(x, 208, "center", said) }
  })
  noted("The green band is the corridor.")
}

#let charts(it) = {
  let drawn(chart) = block(breakable: false, above: 14pt, width: 100%, {
    if chart.kind == "Waterfall" { titled(chart.title, it.caption) } else { titled(chart.title, ""); noted(it.caption) }
    (Waterfall: waterfall, LineChart: lines, Histogram: histogram).at(chart.kind)(chart)
  })
  if it.charts.first().kind == "Waterfall" { it.charts.map(drawn).join() }
  else { block(above: 16pt, grid(columns: (1fr, 1fr), gutter: 18pt, ..it.charts.map(drawn))) }
}

#let words(it) = (
  heading: block(above: 18pt, sticky: true, text(size: 11.5pt, weight: "bold", it.text)),
  soft: block(above: 10pt, below: 4pt, sticky: true, text(size: 9pt, fill: soft, it.text)),
  quoted: block(stroke: (left: 1.5pt + rule), inset: (left: 8pt, y: 3pt), it.text),
  lead: block(above: 14pt, sticky: true, it.text),
  plain: block(above: 10pt, it.text),
).at(it.style)

#let verdict(it) = block(width: 100%, fill: wash, inset: 10pt, stroke: (left: 3pt + if it.is_good { green } else { amber }), {
  text(size: 12pt, weight: "bold", it.title)
  for said in it.lines { block(above: 6pt, text(size: 9pt, said)) }
})

#let section(it) = {
  heading(it.heading)
  for part in it.blocks { (Table: figures, Charts: charts, Words: words, Verdict: verdict).at(part.kind)(part) }
}

#text(size: 12pt, fill: soft, data.name)
#block(above: 10pt, text(size: 24pt, weight: "bold", [Close pack, #data.period]))
#section(data.sections.first())
#pagebreak()
#outline(title: "Contents")
#let first-appendix = data.sections.position(it => it.number == "A")
#data.sections.slice(1, first-appendix).map(section).join()
#pagebreak()
#data.sections.slice(first-appendix).map(section).join()
