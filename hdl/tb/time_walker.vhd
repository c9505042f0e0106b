-- Turns the 64-bit times of the vectors into a counter that wraps, as a design would see it.
-- A design can only survive a wrap by watching time pass, so the counter spends at least CLOCKS
-- clocks in each quarter of its range. Of a gap longer than three wraps, whole wraps are left out.
library ieee;
use ieee.std_logic_1164.all;
use ieee.numeric_std.all;

entity time_walker is
  generic (TIME_BITS, CLOCKS : positive);
  port (
    clk_i, rst_i, valid_i : in std_logic;
    time_i                : in unsigned(63 downto 0);
    arrived_o             : out std_logic;  -- now_o is the cell's time: offer the cell
    now_o                 : out unsigned(TIME_BITS - 1 downto 0)
  );
end entity;

architecture walking of time_walker is
  constant QUARTER : unsigned(63 downto 0) := shift_left(to_unsigned(1, 64), TIME_BITS - 2);

  signal quarter_q, now_q, gap : unsigned(63 downto 0) := (others => '0');
  signal spent_q               : natural := 0;
begin
  gap       <= time_i - quarter_q;
  arrived_o <= valid_i and not rst_i when gap < QUARTER else '0';
  now_o     <= resize(time_i, TIME_BITS) when arrived_o else resize(now_q, TIME_BITS);

  process (clk_i)
    variable wraps, following : unsigned(63 downto 0);
  begin
    if rising_edge(clk_i) then
      spent_q <= minimum(spent_q + 1, CLOCKS);
      if rst_i then
        quarter_q <= (others => '0');
        now_q     <= (others => '0');
      elsif arrived_o then
        now_q <= time_i;
      elsif valid_i = '1' and spent_q = CLOCKS then
        wraps     := maximum(shift_right(gap, TIME_BITS), to_unsigned(2, 64));
        following := quarter_q + QUARTER + shift_left(wraps - 2, TIME_BITS);
        quarter_q <= following;
        now_q     <= following;
        spent_q   <= 0;
      end if;
    end if;
  end process;
end architecture;
