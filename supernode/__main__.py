from supernode.cli import main

main()
