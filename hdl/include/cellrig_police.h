/* The registers of cellrig_police_axis, cellrig_police_stream and cellrig_police_axil, as byte offsets.
 *
 * To load a contract, write CONFORMANCE to SUSTAINED_SCALE, select an entry with VC or ENTRY, and write APPLY.
 * `cellrig vectors police --registers` prints the values. Reading those registers gives the selected entry's contract.
 */
#ifndef CELLRIG_POLICE_H
#define CELLRIG_POLICE_H

/* Start of what `make registers` writes. */

/* read, write: 0 cbr.1, 1 vbr.1, 2 vbr.2, 3 vbr.3, 4 ubr.1, 5 ubr.2; 7 closes the connection */
#define CELLRIG_POLICE_CONFORMANCE                  0x00u

/* read, write: whole ticks */
#define CELLRIG_POLICE_PEAK_INTERVAL                0x04u

/* read, write: in 1/scale tick, below the scale */
#define CELLRIG_POLICE_PEAK_INTERVAL_FRACTION       0x08u

/* read, write: whole ticks */
#define CELLRIG_POLICE_PEAK_LIMIT                   0x0cu

/* read, write: in 1/scale tick, below the scale */
#define CELLRIG_POLICE_PEAK_LIMIT_FRACTION          0x10u

/* read, write: the denominator of both fractions, from 1 */
#define CELLRIG_POLICE_PEAK_SCALE                   0x14u

/* read, write: whole ticks */
#define CELLRIG_POLICE_SUSTAINED_INTERVAL           0x18u

/* read, write: in 1/scale tick, below the scale */
#define CELLRIG_POLICE_SUSTAINED_INTERVAL_FRACTION  0x1cu

/* read, write: whole ticks */
#define CELLRIG_POLICE_SUSTAINED_LIMIT              0x20u

/* read, write: in 1/scale tick, below the scale */
#define CELLRIG_POLICE_SUSTAINED_LIMIT_FRACTION     0x24u

/* read, write: the denominator of both fractions, from 1 */
#define CELLRIG_POLICE_SUSTAINED_SCALE              0x28u

/* write: without look-up: selects the entry of a connection */
#define CELLRIG_POLICE_VC                           0x2cu
#define CELLRIG_POLICE_VC_VCI_SHIFT                 0
#define CELLRIG_POLICE_VC_VCI_MASK                  0x0000ffffu /* the VCI */
#define CELLRIG_POLICE_VC_VPI_SHIFT                 16
#define CELLRIG_POLICE_VC_VPI_MASK                  0x0fff0000u /* the VPI */

/* write: gives the contract that was written to the selected entry */
#define CELLRIG_POLICE_APPLY                        0x30u

/* read, write: 1 passes unknown cells; 0, as after reset, drops them */
#define CELLRIG_POLICE_PASS_UNKNOWN                 0x34u

/* write: sets counters to 0 */
#define CELLRIG_POLICE_CLEAR                        0x38u
#define CELLRIG_POLICE_CLEAR_ENTRY_SHIFT            0
#define CELLRIG_POLICE_CLEAR_ENTRY_MASK             0x00000001u /* the selected entry's */
#define CELLRIG_POLICE_CLEAR_SHARED_SHIFT           1
#define CELLRIG_POLICE_CLEAR_SHARED_MASK            0x00000002u /* UNKNOWN and IDLE */

/* write: selects an entry by its number */
#define CELLRIG_POLICE_ENTRY                        0x3cu

/* read: the selected entry's cells that passed untagged */
#define CELLRIG_POLICE_PASSED                       0x40u

/* read: its cells that were tagged */
#define CELLRIG_POLICE_TAGGED                       0x44u

/* read: its cells that were dropped */
#define CELLRIG_POLICE_DROPPED                      0x48u

/* read: cells with no entry or no contract, and packets shorter than a header */
#define CELLRIG_POLICE_UNKNOWN                      0x4cu

/* read: idle and unassigned cells */
#define CELLRIG_POLICE_IDLE                         0x50u

/* read, write: with look-up: the cells that belong to the selected entry */
#define CELLRIG_POLICE_KEY                          0x54u
#define CELLRIG_POLICE_KEY_VCI_SHIFT                0
#define CELLRIG_POLICE_KEY_VCI_MASK                 0x0000ffffu /* the VCI */
#define CELLRIG_POLICE_KEY_VPI_SHIFT                16
#define CELLRIG_POLICE_KEY_VPI_MASK                 0x0fff0000u /* the VPI */
#define CELLRIG_POLICE_KEY_PATH_SHIFT               30
#define CELLRIG_POLICE_KEY_PATH_MASK                0x40000000u /* every VCI of that VPI */
#define CELLRIG_POLICE_KEY_USED_SHIFT               31
#define CELLRIG_POLICE_KEY_USED_MASK                0x80000000u /* the entry is in use */

/* read: the core's parameters */
#define CELLRIG_POLICE_SIZES                        0x58u
#define CELLRIG_POLICE_SIZES_TIME_BITS_SHIFT        0
#define CELLRIG_POLICE_SIZES_TIME_BITS_MASK         0x000000ffu /* TIME_BITS */
#define CELLRIG_POLICE_SIZES_FRACTION_BITS_SHIFT    8
#define CELLRIG_POLICE_SIZES_FRACTION_BITS_MASK     0x0000ff00u /* FRACTION_BITS */
#define CELLRIG_POLICE_SIZES_ENTRY_BITS_SHIFT       16
#define CELLRIG_POLICE_SIZES_ENTRY_BITS_MASK        0x00ff0000u /* ENTRY_BITS */
#define CELLRIG_POLICE_SIZES_LOOKUP_SHIFT           24
#define CELLRIG_POLICE_SIZES_LOOKUP_MASK            0x01000000u /* LOOKUP */

/* End of what `make registers` writes. */

#endif
