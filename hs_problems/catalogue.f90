!> The 216 constrained Hock-Schittkowski problems that the thesis solves, by number.
module hs_catalogue
   use hs_test_problem, only: formula_problem
   use hs_006_030, only: look_up_006_030
   use hs_031_056, only: look_up_031_056
   use hs_057_070, only: look_up_057_070
   use hs_071_087, only: look_up_071_087
   use hs_088_105, only: look_up_088_105
   use hs_106_119, only: look_up_106_119
   use hs_215_239, only: look_up_215_239
   use hs_248_285, only: look_up_248_285
   use hs_315_332, only: look_up_315_332
   use hs_335_355, only: look_up_335_355
   use hs_356_369, only: look_up_356_369
   use hs_372_383, only: look_up_372_383
   use hs_384_395, only: look_up_384_395
   implicit none(type, external)
   private
   public :: hs_numbers, hs

   integer, parameter :: hs_numbers(216) = [ &
        6,   7,   8,   9,  10,  11,  12,  13,  14,  15,  16,  17,  18,  19,  20,  21,  22,  23, &
       24,  26,  27,  28,  29,  30,  31,  32,  33,  34,  35,  36,  37,  39,  40,  41,  42,  43, &
       44,  46,  47,  48,  49,  50,  51,  52,  53,  54,  55,  56,  57,  58,  59,  60,  61,  62, &
       63,  64,  65,  66,  67,  68,  69,  70,  71,  72,  73,  74,  75,  76,  77,  78,  79,  80, &
       81,  83,  84,  85,  86,  87,  88,  89,  90,  91,  92,  93,  95,  96,  97,  98,  99, 100, &
      101, 102, 103, 104, 105, 106, 107, 108, 109, 111, 112, 113, 114, 116, 117, 118, 119, 215, &
      216, 217, 218, 219, 220, 221, 222, 223, 224, 225, 226, 227, 228, 230, 231, 232, 233, 234, &
      235, 236, 237, 238, 239, 248, 249, 250, 251, 252, 253, 254, 262, 263, 264, 265, 268, 269, &
      270, 277, 278, 279, 280, 284, 285, 315, 316, 317, 318, 319, 320, 321, 322, 323, 324, 325, &
      326, 327, 329, 330, 331, 332, 335, 336, 337, 338, 339, 340, 341, 342, 343, 344, 345, 346, &
      347, 348, 353, 354, 355, 356, 359, 360, 361, 362, 364, 365, 366, 367, 369, 372, 373, 374, &
      375, 376, 377, 378, 380, 381, 382, 383, 384, 385, 386, 387, 388, 389, 392, 393, 394, 395]

contains

   !> The problem with this number. `problem%x0` stays unallocated unless it is in `hs_numbers`.
   subroutine hs(number, problem)
      integer, intent(in) :: number
      type(formula_problem), intent(out) :: problem

      select case (number)
      case (6:30)
         call look_up_006_030(number, problem)
      case (31:56)
         call look_up_031_056(number, problem)
      case (57:70)
         call look_up_057_070(number, problem)
      case (71:87)
         call look_up_071_087(number, problem)
      case (88:105)
         call look_up_088_105(number, problem)
      case (106:119)
         call look_up_106_119(number, problem)
      case (215:239)
         call look_up_215_239(number, problem)
      case (248:285)
         call look_up_248_285(number, problem)
      case (315:332)
         call look_up_315_332(number, problem)
      case (335:355)
         call look_up_335_355(number, problem)
      case (356:369)
         call look_up_356_369(number, problem)
      case (372:383)
         call look_up_372_383(number, problem)
      case (384:395)
         call look_up_384_395(number, problem)
      case default
      end select
      if (allocated(problem%x0)) problem%name = "HS"//decimal(number)
   end subroutine hs

   !> The digits of a positive number.
   pure function decimal(number) result(text)
      integer, intent(in) :: number
      character(len=:), allocatable :: text
      integer :: rest

      text = ""
      rest = number
      do while (rest > 0)
         text = achar(iachar("0") + mod(rest, 10))//text
         rest = rest/10
      end do
   end function decimal

end module hs_catalogue
