from wavepost.cli.main import main

main()
