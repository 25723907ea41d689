from cdna_app.cli import main

main()
