library ieee;
use ieee.std_logic_1164.all;
use ieee.numeric_std.all;
use work.outcomes.all;

entity fifo_dut is
  generic (ID_BITS, ADDRESS_BITS : positive);
  port (
    clk_i, rst_i, valid_i : in std_logic;
    capacity_i, time_i, action_i, id_i, clp_i : in unsigned;
    ready_o, valid_o : out std_logic;
    outcome_o, leaving_o : out unsigned
  );
end entity;

architecture ring of fifo_dut is
  type memory is array (0 to 2 ** ADDRESS_BITS - 1) of natural;
  signal ids                 : memory;
  signal head, held, leaving : natural;
  signal result              : outcome;
begin
  ready_o   <= '1';
  outcome_o <= to_unsigned(outcome'pos(result), outcome_o'length);
  leaving_o <= to_unsigned(leaving, leaving_o'length);

  process (clk_i) begin
    if rising_edge(clk_i) then
      valid_o <= valid_i;
      leaving <= 0;
      if rst_i = '1' then
        held <= 0;
      elsif valid_i = '0' then
        null;
      elsif action_i = 1 and held = 0 then
        result <= empty;
      elsif action_i = 1 then
        result  <= sent;
        leaving <= ids(head);
        head    <= (head + 1) mod ids'length;
        held    <= held - 1;
      elsif held + SPARE >= capacity_i then
        result  <= refused;
        leaving <= to_integer(id_i);
      else
        result <= stored;
        held   <= held + 1;
        ids((head + held) mod ids'length) <= to_integer(id_i);
      end if;
    end if;
  end process;
end architecture;
