// A notice for the head of each page of a PDF. It covers the running head.
#let data = json(bytes(sys.inputs.data))
#for (width, height) in data.sizes {
  page(width: width * 1pt, height: height * 1pt, margin: 0pt, fill: none)[
    #block(width: 100%, height: 52pt, fill: rgb("#a3302a"), align(center + horizon, text(fill: white, weight: "bold", size: 9.5pt, data.notice)))
  ]
}
