"""Decides who may download on the mesh, where no supernode issues tickets.

The downloader signs a permit and sends it to the provider in a Petition (`requesting`). The provider checks
the permit (`granting`). It serves the member if its signed record covers the file (`records`), or else if the
member is likely to return the help (`reciprocity`). It then signs too, which makes the permit a pact. Both
sides keep the pact, and report it when a supernode is back.
"""
