from jaxdiet._cli import main

main()
