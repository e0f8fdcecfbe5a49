format: jb-book
root: book/index
parts:
  - caption: Start
    chapters:
      - file: book/quick-start
      - file: book/explorer/index
  - caption: The paper
    chapters:
      - file: book/introduction
      - file: book/formulation
      - file: book/strategies
      - file: book/relaxation
      - file: book/simulation
      - file: book/conclusion
      - file: book/beyond
  - caption: Guides
    chapters:
      - file: book/own-method
      - file: book/suites
      - file: book/own-radar
      - file: book/antennas
      - file: book/one-scene
      - file: book/buildable
  - caption: Appendices
    chapters:
      - file: book/appendix-a
      - file: book/appendix-b
      - file: book/appendix-c
      - file: book/appendix-d
  - caption: Reference
    chapters:
      - file: book/reference/running
      - file: book/reference/limits
      - file: book/reference/files-and-commands
      - file: book/reference/captures
      - file: book/reference/boards
      - file: book/reference/proofs
      - file: book/reference/api
      - file: book/reference/benchmarks
      - file: book/reference/notation
      - file: book/reference/paper-map
      - file: book/reference/bibliography
