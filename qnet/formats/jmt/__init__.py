"""Models of Java Modelling Tools: JMVA and JSIM files in, JMVA files out."""
