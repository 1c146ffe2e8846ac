format: jb-book
root: book/index
parts:
  - caption: Applications
    chapters:
      - file: book/executed/schools
