name: pellucid
display_name: Pellucid
categories: [Image Processing, IO, Visualization]
contributions:
  commands:
    - id: pellucid.read
      title: Open Pellucid's results
      python_name: pellucid.plugin.reader:get_reader
    - id: pellucid.panel
      title: Register a brain to an atlas
      python_name: pellucid.plugin.panel:Panel
    - id: pellucid.marking
      title: Answer candidates, to teach the detector
      python_name: pellucid.plugin.marking:Marking
  readers:
    - command: pellucid.read
      filename_patterns: []
      accepts_directories: true
  widgets:
    - command: pellucid.panel
      display_name: Register
    - command: pellucid.marking
      display_name: Mark cells
