from can_ecostate.cli.main import main

main()
