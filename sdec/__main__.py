from sdec.cli import main

main()
