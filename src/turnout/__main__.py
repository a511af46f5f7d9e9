from turnout.gateway.cli import main

main()
