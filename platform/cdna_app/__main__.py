from cdna_app.cli.main import main

main()
