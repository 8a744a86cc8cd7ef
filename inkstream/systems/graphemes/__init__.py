"""`graphemes`: Arabic words cut into pieces and read by a hybrid of an MLP and HMMs of letter bodies."""
