from blendplan.cli import main

main()
