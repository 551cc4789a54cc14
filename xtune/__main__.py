from tuner._cli.app import main

main()
