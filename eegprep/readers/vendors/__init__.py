"""The formats that only ``eegprep import`` reads. Each reader gives an `Opened`."""
