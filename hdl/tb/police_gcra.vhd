-- A small dual GCRA to try the bench with. Put your design in its place.
-- It is a model, not a core: it widens the counter to 64 bits and answers in one clock.
architecture example of police_dut is
  constant VBR1 : natural := 1;
  constant VBR2 : natural := 2;
  constant VBR3 : natural := 3;
  constant UBR2 : natural := 5;

  constant PASS : unsigned(1 downto 0) := "00";
  constant TAG  : unsigned(1 downto 0) := "01";
  constant DROP : unsigned(1 downto 0) := "10";

  -- Whole ticks above a fraction in units of 1/scale tick. Two such times compare as numbers.
  subtype exact is unsigned(64 + FRACTION_BITS downto 0);
  type tats is array (0 to 2 ** CONNECTION_BITS - 1) of exact;

  function join(ticks, fraction : unsigned) return exact is
  begin
    return resize(ticks, 64) & resize(fraction, FRACTION_BITS + 1);
  end function;

  function charged(tat, arrival, interval : exact; scale : unsigned) return exact is
    constant sum : exact := maximum(tat, arrival) + interval;
  begin
    if sum(FRACTION_BITS downto 0) >= scale then
      return sum - scale + join("1", "0");
    end if;
    return sum;
  end function;

  signal now : unsigned(TIME_BITS - 1 downto 0);
begin
  walker : entity work.time_walker
    generic map (TIME_BITS => TIME_BITS, CLOCKS => 1)
    port map (
      clk_i => clk_i, rst_i => rst_i, valid_i => valid_i, time_i => time_i,
      arrived_o => ready_o, now_o => now
    );

  process (clk_i)
    variable peak, sustained         : tats;
    variable ticks                   : unsigned(63 downto 0) := (others => '0');
    variable arrival                 : exact;
    variable connection, conformance : natural;
    variable meets_sustained, excess : boolean;
  begin
    if rising_edge(clk_i) then
      valid_o <= ready_o;
      ticks   := ticks + (now - resize(ticks, TIME_BITS));
      if rst_i then
        ticks     := (others => '0');
        peak      := (others => (others => '0'));
        sustained := (others => (others => '0'));
      elsif ready_o then
        arrival         := join(ticks, "0");
        connection      := to_integer(connection_i);
        conformance     := to_integer(conformance_i);
        meets_sustained := conformance = VBR1 or ((conformance = VBR2 or conformance = VBR3) and clp_i = 0);
        excess          := meets_sustained and
          sustained(connection) > arrival + join(sustained_limit_i, sustained_limit_fraction_i);

        if peak(connection) > arrival + join(peak_limit_i, peak_limit_fraction_i) or
          (excess and conformance /= VBR3) then
          verdict_o <= DROP;
        else
          verdict_o <= TAG when excess or (conformance = UBR2 and clp_i = 0) else PASS;
          peak(connection) :=
            charged(peak(connection), arrival, join(peak_interval_i, peak_interval_fraction_i), peak_scale_i);
          if meets_sustained and not excess then
            sustained(connection) := charged(sustained(connection), arrival,
              join(sustained_interval_i, sustained_interval_fraction_i), sustained_scale_i);
          end if;
        end if;
      end if;
    end if;
  end process;
end architecture;
