"""A name that a page, a chart or a spreadsheet could take for something other than text."""

HOSTILE = "=</script><img src=x onerror=alert(1)><b>&amp;%{y}{{7}}$a$<!--"
