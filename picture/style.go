package picture

// page takes a title and the SVG. Its policy is a second guard, behind the escaping.
const page = `<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>%s</title>
<style>
:root { color-scheme: light dark; background: #fff; }
@media (prefers-color-scheme: dark) { :root { background: #181c25; } }
body { margin: 0; }
svg { display: block; margin: 0 auto; max-width: 100%%; height: auto; }
</style>
</head>
<body>
%s</body>
</html>
`

// style applies to the whole of a notebook that holds the picture, so each rule names its root.
// It uses no variables and no IDs: editors of SVG lack the first, and two pictures would share the second.
const style = `
.venn-picture { font-family: system-ui, "Segoe UI", Helvetica, Arial, sans-serif; direction: ltr; overflow: hidden; }
.venn-picture text { fill: #1a2030; }
.venn-picture .paper { fill: #fff; }
.venn-picture .title, .venn-picture .name { font-family: ui-monospace, Menlo, Consolas, monospace; }
.venn-picture .title, .venn-picture .heading, .venn-picture .region { font-weight: 600; }
.venn-picture .note { fill: #545d70; }
.venn-picture .circle { fill-opacity: .13; stroke-width: 2; }
.venn-picture .circle0 { fill: #2b5fd9; stroke: #2b5fd9; }
.venn-picture .circle1 { fill: #b86a00; stroke: #b86a00; }
.venn-picture .circle2 { fill: #0b7560; stroke: #0b7560; }
.venn-picture .shade0 { fill: #f4f5f8; }
.venn-picture .shade1 { fill: #dfe8fc; }
.venn-picture .shade2 { fill: #b7ccf8; }
.venn-picture .shade3 { fill: #86a8f0; }
.venn-picture .shade4, .venn-picture .bar { fill: #3566d6; }
.venn-picture .shade5 { fill: #1a3a8a; }
.venn-picture .reversed { fill: #fff; }
.venn-picture .bound { fill: none; stroke: #3566d6; stroke-width: 1.5; }
.venn-picture .unknown { fill: none; stroke: #7c8598; stroke-dasharray: 3 3; }
@media (prefers-color-scheme: dark) {
.venn-picture text { fill: #e5e8ef; }
.venn-picture .paper, .venn-picture .reversed { fill: #181c25; }
.venn-picture .note { fill: #a5aec2; }
.venn-picture .circle0 { fill: #7fa5ff; stroke: #7fa5ff; }
.venn-picture .circle1 { fill: #efb350; stroke: #efb350; }
.venn-picture .circle2 { fill: #45cba9; stroke: #45cba9; }
.venn-picture .shade0 { fill: #1f242f; }
.venn-picture .shade1 { fill: #232f4d; }
.venn-picture .shade2 { fill: #2a4379; }
.venn-picture .shade3 { fill: #365cb0; }
.venn-picture .shade4, .venn-picture .bar { fill: #7fa5ff; }
.venn-picture .shade5 { fill: #c6d7ff; }
.venn-picture .bound { stroke: #7fa5ff; }
}
`
