from pherodiff_tui.cli import main

main()
