package outcomes is
  type outcome is (stored, refused, pushed_out, sent, empty);
  constant SPARE : natural := 0;
end package;
